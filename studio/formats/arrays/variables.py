"""Make surfaces, electrodes and recordings of the named arrays in a MATLAB or NumPy file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording, as_simulated
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio.formats.items import SIGNAL_UNITS, Item, Options, require_bytes, unit_named

_VERTICES = ("pts", "node", "nodes", "vertices", "points", "v")
_FACES = ("fac", "face", "faces", "cells", "tri", "triangles", "connectivitylist", "f")
_SIGNALS = ("potvals", "signals")
_RATES = ("samplefrequency", "sample_rate", "fs", "samplerate", "sampling_rate", "srate", "fsample")
_SIMULATED = "ecgi_studio_simulated"


def recording_of(
    values: Array,
    options: Options,
    rate: float | None = None,
    unit: str | None = None,
    names: tuple[str, ...] = (),
    bad: tuple[int, ...] = (),
) -> Recording:
    """Return a recording from a matrix, which is turned if only its columns match the number of leads."""
    signals, notes = np.atleast_2d(values), []
    if not names and not bad and options.leads is not None and len(signals) != options.leads == signals.shape[1]:
        signals = signals.T
        notes.append(f"The matrix has one column for each of the {options.leads} leads, and was transposed.")
    require_bytes(8 * signals.size)
    unit, rate = options.signal_unit or unit, options.sample_rate or rate
    if unit is None:
        peak = np.abs(signals[np.isfinite(signals)]).max(initial=0)
        hint = "uV" if peak > 150 else "V" if peak < 0.02 else None
        if hint:
            notes.append(
                f"The file gives no unit. Read as mV, the signals reach {peak:.3g}; "
                f"if they are in {hint}, pass --signal-unit {hint}."
            )
    if rate is None:
        notes.append("The file gives no sample rate. Pass --sample-rate.")
    scaled = signals.astype(float) * SIGNAL_UNITS[unit or "mV"]
    scaled[np.isinf(scaled)] = np.nan
    return Recording(scaled, rate, names, bad_channels=bad, notes=tuple(notes))


def noted(recording: Recording, note: str) -> Recording:
    return replace(recording, notes=(*recording.notes, note))


def taken_for_leads(side: str, shape: tuple[int, ...]) -> str:
    """Return the note on a matrix that might be meant either way round."""
    return (
        f"The matrix is {shape[0]}×{shape[1]}, and each {side} was taken for a lead. "
        "If that is wrong, open the electrodes first, or pass `leads=`."
    )


def rows_of_three(values: Array, what: str) -> Array:
    """Return an n×3 array from n×3 or 3×n."""
    if values.ndim != 2 or 3 not in values.shape:
        raise InputError(f"Its {what} have shape {values.shape}. Give n×3 or 3×n.")
    return values if values.shape[1] == 3 else values.T


def from_zero(faces: Array, count: int) -> Array:
    """Return faces counted from 0. They are taken to count from 1, unless one uses vertex 0."""
    if not np.isfinite(faces).all() or faces.min() < 0 or faces.max() > count:
        raise InputError(
            f"Its faces use vertices up to {faces.max():.0f}, and it has {count}. Check that both belong to one mesh."
        )
    return faces.astype(float) - (faces.min() > 0)


def items_of(variables: Mapping[str, Any]) -> list[Item]:
    """Return what the variables hold. Their names are paths, such as "heart.pts"."""
    groups: dict[str, dict[str, Any]] = {}
    for path, value in variables.items():
        parent, _, name = path.rpartition(".")
        groups.setdefault(parent, {})[name.lower()] = value
    found = []
    for parent, group in groups.items():
        vertices, faces, signals = (
            next((group[k] for k in keys if _numeric(group.get(k))), None) for keys in (_VERTICES, _FACES, _SIGNALS)
        )
        if vertices is group.get("v") and not all(
            isinstance(a, np.ndarray) and 3 in a.shape for a in (vertices, faces)
        ):
            # V stands for vertices only beside faces; elsewhere it is a potential.
            vertices = None
        if vertices is not None:
            found.append(Item("electrodes", parent or "points", partial(_electrodes, vertices), faces is not None))
            if faces is not None:
                found.append(Item("surface", parent or "mesh", partial(_surface, vertices, faces)))
        if signals is not None:
            found.append(Item("recording", parent or "signals", partial(_recording, signals, group)))
    known = {item.kind for item in found}
    for path, value in variables.items():
        if _numeric(value) and value.size > 1 and value.ndim <= 2:
            found.append(Item("matrix", path, partial(_matrix, value), bool(known)))
            if "electrodes" not in known and value.ndim == 2 and 3 in value.shape:
                found.append(Item("electrodes", path, partial(_electrodes, value), True))
            group = groups[path.rpartition(".")[0]]
            alone = len(variables) == 1 or any(key in group for key in _RATES)
            if "recording" not in known and (min(value.shape) > 1 or alone):
                found.append(Item("recording", path, partial(_bare_recording, value, group), True))
    return found


def _numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufb" and value.size > 0


def _matrix(values: Array, _: Options) -> Array:
    require_bytes(8 * values.size)
    return values.astype(float)


def _electrodes(points: Array, options: Options) -> Electrodes:
    return Electrodes(options.placed(rows_of_three(points, "positions")))


def _surface(vertices: Array, faces: Array, options: Options) -> Surface:
    points = rows_of_three(vertices, "vertices")
    return Surface(options.placed(points), from_zero(rows_of_three(faces, "faces"), len(points)))


def _bare_recording(values: Array, group: dict[str, Any], options: Options) -> Recording:
    values = np.atleast_2d(values)
    if len(values) <= values.shape[1] or options.leads in values.shape:
        return _recording(values, group, options)
    # So many rows for so few columns are samples: no amplifier has that many channels.
    turned = len(values) > max(1024, 30 * values.shape[1])
    recording = _recording(values.T if turned else values, group, options)
    return noted(recording, taken_for_leads("column" if turned else "row", values.shape))


def _recording(signals: Array, group: dict[str, Any], options: Options) -> Recording:
    rate = next((float(group[key].flat[0]) for key in _RATES if _numeric(group.get(key))), None)
    unit = group.get("unit", group.get("units"))
    flags, names = group.get("leadinfo"), group.get("names")
    bad = (
        tuple((np.flatnonzero(flags.ravel().astype(int) & 1) + 1).tolist())
        if isinstance(flags, np.ndarray) and _numeric(flags)
        else ()
    )
    cells = [value for key, value in group.items() if key.startswith("names{") and isinstance(value, str)]
    names = [names] if isinstance(names, str) else names if isinstance(names, list) else cells
    count = group["numleads"].flat[0] if _numeric(group.get("numleads")) else len(names)
    if signals.ndim == 2 and len(signals) != count == signals.shape[1]:
        signals = signals.T
    labels = tuple(names) if len(names) == len(np.atleast_2d(signals)) else ()
    unit = unit_named(unit, SIGNAL_UNITS) if isinstance(unit, str) else None
    recording = recording_of(signals, options, rate or None, unit, labels, bad)
    if _numeric(group.get(_SIMULATED)) and group[_SIMULATED].all():
        return as_simulated(recording)
    return recording


def variables_of(recording: Recording) -> dict[str, Any]:
    """Return a recording as the fields of a `ts` structure."""
    flags = np.isin(np.arange(len(recording.signals)) + 1, recording.bad_channels).astype(float)
    counts = {"numleads": float(len(flags)), "numframes": float(recording.signals.shape[1])}
    rate = {} if recording.sample_rate is None else {"samplefrequency": float(recording.sample_rate)}
    mark = {_SIMULATED: 1.0} if recording.simulated else {}
    return {
        "potvals": recording.signals,
        "unit": "mV",
        "leadinfo": flags[:, None],
        "names": np.array(recording.names),
        **counts,
        **rate,
        **mark,
    }
