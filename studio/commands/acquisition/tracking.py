"""Commands of the Tracker step. A source's set-up is its own, so the simulator never touches a real calibration."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.layouts import Belt, twelve_lead_layout
from devices.trackers import calibration, poses, timing
from devices.trackers.compounding import compound
from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array, Point, apply_affine, as_point
from segmentation.core.errors import InputError
from segmentation.fitting.registration import register_points, register_to_surface
from segmentation.geometry.surface import Surface
from segmentation.images.scan import Scan
from segmentation.tracing.frames import Frames, stacked
from studio import formats
from studio.formats import registry
from studio.formats.text.parsing import decoded
from studio.formats.volumes import plus
from studio.model.contents import Change, Contents
from studio.model.tracker_setup import TrackerSetup

LANDMARKS = {
    "Sternal notch": (150, 0),
    "Xiphoid": (-60, 0),
    "Left rib margin": (-130, 60),
    "Right rib margin": (-130, -60),
}
"""With where the simulated subject has each: mm above the heart, and degrees from the front toward the left."""
LAG = "lag"
"""The key of the time lag among a set-up's figures."""
_NO_TIP = "The stylus's tip is not known. Calibrate the stylus first."
_NO_LAG = "The time lag was not known, and a moving probe misplaces the bead. Measure it, and scan the bead again."


def setup_of(contents: Contents, source: str) -> TrackerSetup:
    return contents.trackers.get(source) or TrackerSetup()


def set_setup(contents: Contents, source: str, setup: TrackerSetup) -> Change:
    """Return the change that sets a source's set-up. A sweep that could not be placed takes its probe calibration."""
    change: Change = {"trackers": {**contents.trackers, source: setup}}
    probe, sweep = setup.transforms.get("ImageToProbe"), contents.sweep
    new = probe is not None and probe is not setup_of(contents, source).transforms.get("ImageToProbe")
    if new and sweep is not None and not is_placed(sweep):
        change["sweep"] = replace(sweep, image_to_probe=probe)
    return change


def _with(setup: TrackerSetup, name: str, matrix: Array, figure: str, notes: tuple[str, ...] = ()) -> TrackerSetup:
    figures = {**setup.figures, name: "\n".join([figure, *(f"⚠ {note}" for note in notes)])}
    return replace(setup, transforms={**setup.transforms, name: matrix}, figures=figures)


def _tip(matrix: Array) -> str:
    return "tip at ({:.1f}, {:.1f}, {:.1f}) mm on the sensor".format(*matrix[:3, 3])


def _pixel(matrix: Array) -> str:
    return "pixel {:.3f} × {:.3f} mm".format(*np.linalg.norm(matrix[:3, :2], axis=0))


def calibrate_stylus(setup: TrackerSetup, stylus: Array) -> TrackerSetup:
    found = calibration.calibrate_pivot(stylus)
    figure = f"{_tip(found.matrix)}; {found.rms:.2f} mm RMS over {len(found.errors)} poses."
    return _with(setup, "StylusTipToStylus", found.matrix, figure, found.notes)


def read_pivot(paths: list[str]) -> Array:
    """Return a stylus's poses from a PLUS sequence, or from files of 4×4 matrices."""
    found = []
    for path in paths:
        with registry.reading(path):
            if formats.kind_of(path) == "sweep":
                found.append(formats.read_sweep(path).tool_to_reference("Stylus"))
            elif (values := formats.read_matrix(path)).size % 16 or values.shape[-1] not in (4, 16):
                raise InputError(f"Its numbers have shape {values.shape}. Give 4×4 matrices, by rows.")
            else:
                found.append(values.reshape(-1, 4, 4))
    return np.concatenate(found)


def calibrate_from_marks(setup: TrackerSetup, pixels: Array, **known: Array) -> TrackerSetup:
    """`known` holds the `points` or the `poses` that go with the pixels."""
    found = calibration.calibrate_probe(pixels, **known)
    figure = f"{_pixel(found.matrix)}; {found.rms:.2f} mm RMS over {len(found.errors)} points."
    return _with(setup, "ImageToProbe", found.matrix, figure, found.notes)


def calibrate_from_bead(setup: TrackerSetup, sweep: Sweep) -> TrackerSetup:
    found = calibrate_from_marks(setup, calibration.bead_pixels(sweep), poses=sweep.tool_to_reference())
    if has_lag(setup):
        return found
    return _with(found, "ImageToProbe", found.transforms["ImageToProbe"], found.figures["ImageToProbe"], (_NO_LAG,))


def calibrate_from_file(setup: TrackerSetup, path: str) -> TrackerSetup:
    """The file is fCal's results, or a table of column, row, and x, y, z on the probe."""
    with registry.reading(path):
        with Path(path).open("rb") as file:
            xml = decoded(file.read(200)).lstrip().startswith("<")
        rows = plus.wire_points(Path(path)) if xml else formats.read_matrix(path)
        if rows.ndim != 2 or rows.shape[1] != 5:
            raise InputError(f"Its numbers have shape {rows.shape}. Give five columns: column, row, x, y, z.")
        return calibrate_from_marks(setup, rows[:, :2], points=rows[:, 2:])


def partner(live: Mapping[str, Array], bead: bool) -> Array:
    """Return what goes with a clicked pixel: the probe's pose for a bead, or else the stylus's tip on the probe."""
    if not bead and poses.anchor_of(live, "StylusTip") is None:
        raise InputError(_NO_TIP)
    found = poses.placed(live, "Probe", patient=False) if bead else poses.chained(live, "StylusTip", "Probe")
    if found is None or not poses.tracked(found):
        raise InputError("The tracker does not see every sensor. Bring them into range, and click again.")
    return found if bead else found[:3, 3]


def apply_configuration(setup: TrackerSetup, path: str) -> TrackerSetup:
    with registry.reading(path):
        for name, matrix in plus.calibrations(Path(path)).items():
            what = _pixel(matrix) if name == "ImageToProbe" else _tip(matrix)
            setup = _with(setup, name, matrix, f"{what}; from {Path(path).name}.")
    return setup


def has_lag(setup: TrackerSetup) -> bool:
    """Return whether the time lag has been measured or typed in."""
    return LAG in setup.figures or setup.lag != 0


def set_lag(setup: TrackerSetup, lag: float) -> TrackerSetup:
    return replace(setup, lag=lag, figures={**setup.figures, LAG: f"{lag:.1f} ms."})


def measure_lag(setup: TrackerSetup, sweep: Sweep) -> TrackerSetup:
    """The sweep was recorded with the present lag allowed for."""
    return set_lag(setup, setup.lag + timing.find_lag(sweep))


def record_touch(setup: TrackerSetup, group: str, name: str, sweep: Sweep) -> TrackerSetup:
    """Note where the stylus was held, among the "electrodes", the "landmarks" or the "checks"."""
    anchor = poses.anchor_of(sweep.poses, "StylusTip", patient=False)
    if anchor is None:
        sweep.tool_to_reference("Stylus")
        raise InputError(_NO_TIP)
    if anchor != setup.anchor and (setup.electrodes or setup.landmarks):
        raise InputError(
            f"The earlier points are measured from the {setup.anchor.lower()}, and this one from the "
            f"{anchor.lower()}. Connect the same sensors as before, or clear the electrodes and the landmarks."
        )
    point, sent = calibration.held_point(sweep.tool_to_reference("StylusTip")), setup.sent
    if f"{anchor}ToPatient" not in setup.transforms:
        route = poses.chained(sweep.poses, anchor, "Patient")
        sent = None if route is None else next(m for m in route.reshape(-1, 4, 4) if poses.tracked(m))
    touched: dict[str, Any] = {
        "checks": {key: at for key, at in setup.checks.items() if (group, name) != ("landmarks", key)}
    }
    touched[group] = {**getattr(setup, group), name: as_point(point)}
    return replace(setup, anchor=anchor, sent=sent, **touched)


def place_landmark(setup: TrackerSetup, name: str, point: Point) -> TrackerSetup:
    """Note where a landmark is on the study's torso."""
    return replace(setup, targets={**setup.targets, name: point})


def in_patient(setup: TrackerSetup, points: Mapping[str, Point]) -> Array:
    """Return touched points in the patient; as they are, if there is no registration."""
    return apply_affine(
        np.eye(4) if setup.to_patient is None else setup.to_patient, np.reshape([*points.values()], (-1, 3))
    )


def electrode_names(contents: Contents, setup: TrackerSetup) -> list[str]:
    """Return those to digitise: the study's, or with none a next number."""
    own = () if contents.electrodes is None else contents.electrodes.names
    names = list(dict.fromkeys([*own, *setup.electrodes]))
    if set(names) <= setup.electrodes.keys():
        names.append(next(f"E{k}" for k in range(len(names) + 1, 2 * len(names) + 2) if f"E{k}" not in names))
    return names


def use_digitised_electrodes(contents: Contents, setup: TrackerSetup) -> Change:
    """Make the digitised points the study's electrodes. Those that it had keep their order and their channels."""
    points = {name: setup.electrodes[name] for name in electrode_names(contents, setup) if name in setup.electrodes}
    if not points:
        raise InputError("No electrode is digitised yet. Hold the stylus on one, and press Take.")
    old, channels = contents.electrodes, None
    if old is not None and old.channels is not None and old.has(list(points)):
        channels = tuple(old.channels[old.index(name)] for name in points)
    return {"electrodes": Electrodes(in_patient(setup, points), tuple(points), channels=channels), "reference": "auto"}


def uses_digitised_electrodes(contents: Contents, setup: TrackerSetup) -> bool:
    """Return whether the study's electrodes are the digitised points."""
    own = contents.electrodes
    if own is None or set(own.names) != setup.electrodes.keys():
        return False
    return np.allclose(own.positions, in_patient(setup, {name: setup.electrodes[name] for name in own.names}))


def simulated_place(surfaces: Mapping[str, Surface], known: Mapping[str, Any], name: str) -> Array:
    """Return where the simulated subject has an electrode or a landmark, if its place is not among those known."""
    torso, heart = surfaces["torso"], surfaces["heart"].centre
    if name in known:
        return np.array(known[name])
    if name in LANDMARKS:
        return Belt(torso, heart[2] + LANDMARKS[name][0]).at_angle(LANDMARKS[name][1])
    if (leads := twelve_lead_layout(torso, heart=heart)).has([name]):
        return leads.positions[leads.index(name)]
    random = np.random.default_rng(zlib.crc32(name.encode()))
    return Belt(torso, heart[2] + random.uniform(-150, 120)).at_angle(random.uniform(0, 360))


def register(setup: TrackerSetup, torso: Surface | None = None) -> TrackerSetup:
    """Register the tracker to the patient by the landmarks; or, given a torso, by laying the electrodes on it."""
    if setup.anchor == "Patient":
        raise InputError("The server sends patient coordinates already. Correct its own registration instead.")
    pairs = [name for name in setup.landmarks if name in setup.targets]
    if torso is not None:
        found = register_to_surface(np.reshape([*setup.electrodes.values(), *setup.landmarks.values()], (-1, 3)), torso)
    elif len(pairs) < 3:
        raise InputError(f"{len(pairs)} landmarks are both taken and placed on the torso. Registration needs three.")
    else:
        found = register_points([setup.landmarks[name] for name in pairs], [setup.targets[name] for name in pairs])
    figure = f"Registered: {found.rms:.1f} mm RMS over {len(found.errors)} points."
    return _with(setup, f"{setup.anchor}ToPatient", found.matrix, figure, found.notes)


def clear_landmarks(setup: TrackerSetup) -> TrackerSetup:
    """Forget the landmarks and the registration."""
    transforms = {name: matrix for name, matrix in setup.transforms.items() if not name.endswith("ToPatient")}
    figures = {name: figure for name, figure in setup.figures.items() if not name.endswith("ToPatient")}
    return replace(setup, transforms=transforms, figures=figures, landmarks={}, checks={}, targets={})


def movements(setup: TrackerSetup) -> dict[str, float]:
    """Return how far each landmark that was touched again had moved, in mm."""
    return {name: float(np.linalg.norm(np.subtract(at, setup.landmarks[name]))) for name, at in setup.checks.items()}


def verdict(setup: TrackerSetup, tolerance: float) -> str:
    """Return whether the subject has moved, in words."""
    if not (moved := movements(setup)):
        return ""
    name = max(moved, key=moved.__getitem__)
    if moved[name] > tolerance:
        return f"⚠ The subject has moved: {name} is {moved[name]:.1f} mm off. Take the landmarks and the sweep again."
    doubt = " Check three to rule out a turn." * (len(moved) < 3)
    return f"The subject has not moved: {moved[name]:.1f} mm at most, over {len(moved)} checked.{doubt}"


def sweep_of(contents: Contents) -> Sweep:
    if contents.sweep is None:
        raise InputError("There is no sweep yet. Record or open one.")
    return contents.sweep


def is_placed(sweep: Sweep) -> bool:
    """Return whether a sweep has a probe calibration, or poses of its images."""
    return sweep.image_to_probe is not None or poses.anchor_of(sweep.poses, "Image") is not None


def recalibrate_sweep(contents: Contents, setup: TrackerSetup) -> Change:
    if not setup.transforms:
        raise InputError("This source has no calibration or registration of its own yet. Make or load one first.")
    return {"sweep": sweep_of(contents).calibrated(setup.transforms)}


def attach_ecg(contents: Contents, channel: int, start: float) -> Change:
    """Give the sweep a channel, from 1, of the study's recording, in which the sweep begins at a time in ms."""
    sweep, recording = sweep_of(contents), contents.recording
    if recording is None or not 1 <= channel <= len(recording.signals):
        raise InputError(f"The study has no recording with a channel {channel}. Open the one made during the sweep.")
    times = recording.times - start + sweep.times.min()
    during = (times > sweep.times.min() - 1000) & (times < sweep.times.max() + 1000)
    during &= np.isfinite(recording.signals[channel - 1])
    if during.sum() < recording.rate:
        raise InputError(
            f"The recording lasts {recording.times[-1] / 1000:.1f} s and misses the sweep. Correct the time."
        )
    return {"sweep": replace(sweep, ecg=np.array([times[during], recording.signals[channel - 1, during]]))}


def chosen_frames(contents: Contents, gated: bool) -> Sweep:
    sweep = sweep_of(contents)
    return sweep.only(timing.end_diastolic_frames(sweep)) if gated else sweep


def frames_to_trace(contents: Contents, gated: bool) -> Frames:
    sweep = chosen_frames(contents, gated)
    return stacked(sweep.pictures, sweep.image_to_patient())


def compound_sweep(contents: Contents, gated: bool, spacing: float, gap: float) -> Scan:
    volume = compound(chosen_frames(contents, gated), spacing=spacing, gap=gap)
    return Scan(volume.values, volume.affine, modality="US", notes=sweep_of(contents).notes)


def use_volume(scan: Scan) -> Change:
    """Make a compounded volume the study's scan. The subject is the same, so the surfaces stay."""
    return {"scan": scan, "labels": None, "heart_edge": (), "heart_model": None}


def sweep_summary(sweep: Sweep) -> tuple[dict[str, str], tuple[str, ...], Array]:
    """Return a sweep's figures, what to beware of, and the numbers of its end-diastolic frames."""
    figures, notes = {"Frames": f"{len(sweep)} in {np.ptp(sweep.times) / 1000:.1f} s"}, list(sweep.notes)
    chosen = np.empty(0, int)
    try:
        if lost := int((~poses.tracked(sweep.image_to_patient())).sum()):
            figures["With no pose"] = str(lost)
        if not any(poses.anchor_of(sweep.poses, tool) == "Patient" for tool in ("Probe", "Image")):
            notes.append("Its axes are the tracker's. Register the subject, and then choose Recalibrate.")
    except InputError as error:
        notes.append(str(error))
    try:
        chosen = chosen if sweep.ecg is None else timing.end_diastolic_frames(sweep)
        figures["End-diastolic"] = "no ECG" if sweep.ecg is None else str(len(chosen))
    except InputError as error:
        notes.append(str(error))
    return figures, tuple(notes), chosen
