"""Commands that make surfaces from outlines and points, and fit fields over them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from devices.electrodes.electrodes import Electrodes, channel_rows
from devices.electrodes.leads import reference_signal
from segmentation.core.errors import InputError
from segmentation.fitting.fields import fit_field
from segmentation.fitting.stitching import stitch_outlines
from segmentation.fitting.surfaces import SurfaceFit, fit_surface
from segmentation.geometry.surface import Surface
from segmentation.meshing.from_labels import surfaces_from_labels
from segmentation.meshing.separate import separate
from segmentation.tracing.outline import Outline
from solvers.inverse.timing import activation_times
from studio import formats
from studio.commands.anatomy.surfaces import set_surface, set_surfaces
from studio.commands.forward.simulation import current_simulation, reference_of
from studio.commands.signals import measured
from studio.model.contents import Change, Contents
from studio.model.results import ACTIVATION, HEART, TORSO, Map, Result

FIELD = "Fitted field"
_COARSER = {"torso": 2.0, "lung": 1.6}


def outlines_of(contents: Contents, name: str) -> list[Outline]:
    return [outline for outline in contents.outlines if outline.structure == name]


def fit_of(contents: Contents, name: str, points: ArrayLike = (), **options: Any) -> SurfaceFit:
    """Return the fit to a structure's outlines and any other points; the options are those of `fit_surface`."""
    outlines = outlines_of(contents, name)
    if not outlines and not np.size(points):
        raise InputError(f"There is no outline of {name}. Draw some in the Trace step, or open digitised points.")
    return fit_surface(points, outlines=outlines, **options)


def apply_fit(contents: Contents, name: str, fit: SurfaceFit, *, edge: float = 10.0) -> Change:
    """Set a structure's surface from a fit. `edge` is the side of the heart's triangles; larger organs get more."""
    return _set_organ(contents, name, fit.surface(edge=_side(name, edge)))


def fit_structure(
    contents: Contents, name: str, points: ArrayLike = (), *, edge: float = 10.0, **options: Any
) -> Change:
    return apply_fit(contents, name, fit_of(contents, name, points, **options), edge=edge)


def stitch_structure(contents: Contents, name: str, *, edge: float = 10.0) -> Change:
    return _set_organ(contents, name, stitch_outlines(outlines_of(contents, name), edge=_side(name, edge)))


def _side(name: str, edge: float) -> float:
    return edge * _COARSER.get(name.split("_")[0], 1.0)


def _set_organ(contents: Contents, name: str, surface: Surface) -> Change:
    """Put a surface in the model, and make room for it. With no skin yet, the labels give the other organs."""
    placed, labels = set_surface(contents, name, surface), contents.labels
    surfaces = dict(placed["surfaces"])
    stamps = {}
    if "torso" not in surfaces and labels is not None and labels.mask("torso").any():
        surfaces = surfaces_from_labels(labels) | surfaces
    elif len(surfaces) > 1 and "surfaces" in contents.stamps:
        # The fit follows the outlines, but the other organs are still those of the labels as they were.
        stamps = {"surfaces": f"{contents.stamps['surfaces'].split()[0]} {contents.stamp('surfaces').split()[1]}"}
    regions = {key: value for key, value in surfaces.items() if key != "ventricles" and value.closed}
    return set_surfaces(contents, surfaces | separate(regions), placed["estimated"]) | {"stamps": stamps}


def readings_of(contents: Contents, data: str) -> Result:
    """Return the signals at the study's electrodes, of its "recording" or its "simulation". A bad lead is NaN."""
    electrodes = contents.electrodes
    if electrodes is None:
        raise InputError("There are no electrodes. Place or import them in the Electrodes step, or fit files.")
    if data == "simulation":
        return replace(current_simulation(contents), notes=())
    found = measured.measured(contents)
    signals = np.full(found.signals.shape, np.nan)
    signals[found.good] = found.signals[found.good]
    zero = reference_signal(electrodes, signals, reference_of(contents, electrodes))
    signals -= zero if np.isfinite(zero).all() else signals[found.good].mean(axis=0)
    notes = found.notes + measured.dropped_note(electrodes, found)
    return Result(title="Recording", sample_rate=found.sample_rate, electrodes=electrodes, signals=signals, notes=notes)


def read_readings(electrodes: Electrodes, path: str) -> Result:
    """Return a file's signals at some electrodes, or its one value for each. A bad lead is NaN."""
    if formats.kind_of(path) == "matrix" and (values := formats.read_matrix(path)).size == max(values.shape):
        rows = channel_rows(electrodes, [""] * values.size)
        return Result(title=path, electrodes=electrodes, signals=np.array(values, float).reshape(-1, 1)[rows])
    recording = formats.read_recording(path, leads=len(electrodes))
    signals = np.array(recording.signals, float)
    signals[np.array(recording.bad_channels, int) - 1] = np.nan
    return Result(
        title=path,
        sample_rate=recording.sample_rate or 1000.0,
        electrodes=electrodes,
        signals=signals[channel_rows(electrodes, recording.names)],
        notes=(measured.NO_RATE,) * (recording.sample_rate is None),
    )


def fit_readings(contents: Contents, name: str, readings: Result, *, timing: bool, **weights: Any) -> Change:
    """Keep, and show, readings fitted over a surface.

    With `timing` they are activation times: as given, or the steepest downstroke of each signal.
    """
    assert readings.electrodes is not None and readings.signals is not None
    surface, skin, longest = contents.surface(name), name == "torso", measured.LONGEST // 4
    signals, notes = readings.signals[:, :longest], readings.notes
    if readings.signals.shape[1] > longest:
        notes += (f"The first {longest} samples were fitted. Average the beats to use them all.",)
    values = signals if signals.shape[1] > 1 else signals[:, 0]
    if timing and values.ndim == 2:
        times = activation_times(np.nan_to_num(signals), sample_rate=readings.sample_rate)
        values = np.where(np.ptp(signals, axis=1) > 0, readings.start + times, np.nan)
    fit = fit_field(surface, readings.electrodes, values, **weights)
    key, unit = (ACTIVATION, "ms") if timing else (TORSO if skin else HEART, "mV")
    result = Result(
        title=FIELD,
        sample_rate=readings.sample_rate,
        start=readings.start,
        maps={key: Map(surface, fit.values.astype(np.float32), unit, signed=not timing, on_torso=skin)},
        electrodes=readings.electrodes,
        signals=np.nan_to_num(signals) if signals.shape[1] > 1 else None,
        figures={"Error": f"{fit.rms:.2g} {unit} RMS", "Bending β": f"{fit.beta:.2g}"},
        notes=notes + fit.notes,
    )
    return {"kept": {**contents.kept, FIELD: result}, "view": replace(contents.view, result=FIELD, versus="")}
