"""Accuracy and speed of the tracker's calibrations and compounding, beside PLUS's results and the simulator's truth.

Run `python -m benchmarks.tracking [PART ...]`. With no part, all are run.
"""

import time
from functools import cache
from xml.etree import ElementTree

import numpy as np
from scipy import ndimage

from benchmarks.harness import DATA, row, run
from devices.trackers import igtl
from devices.trackers.calibration import bead_pixels, calibrate_pivot, calibrate_probe, wire_crossing
from devices.trackers.compounding import compound
from devices.trackers.readings import Reading
from devices.trackers.simulated_subject import LAG, SimulatedSubject
from devices.trackers.timing import find_lag
from segmentation.core.arrays import apply_affine
from segmentation.phantom.phantom import Phantom
from studio import formats
from studio.formats.volumes import plus

PUBLISHED_TIP = (-14.473, 394.634, -7.407)
SWEEPS = {
    "NwirePhantomFreehand": "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml",
    "SpinePhantomFreehand": "PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml",
}
FCAL_RESULTS = "FreehandCalibration3NWires_fCal2.0.results.xml"


def pivot_poses(data):
    return np.array([np.loadtxt(path) for path in sorted((data / "pivot").glob("*.txt"))])


def calibrated_sweep(data, name):
    folder = data / "tracked-ultrasound"
    return formats.read_sweep(folder / f"{name}.igs.mha").calibrated(plus.calibrations(folder / SWEEPS[name]))


def likeness_to_plus(data, name, volume):
    """Return the correlation with PLUS's volume, over the voxels that both have filled, and their number."""
    theirs = formats.read_scan(data / "tracked-ultrasound" / f"{name}Reconstructed.mha")
    filled = np.argwhere(theirs.values > 0)
    places = apply_affine(np.linalg.inv(volume.affine) @ theirs.affine, filled).T
    ours = ndimage.map_coordinates(volume.values, places, order=1)
    both = ndimage.map_coordinates((volume.seen | (volume.values > 0)).astype(np.float32), places, order=1) > 0.99
    return np.corrcoef(ours[both], theirs.values[tuple(filled[both].T)])[0, 1], int(both.sum())


def fcal_validation(data):
    """Return the pixels of the slanting wires in fCal's validation frames, and their places on the probe."""

    def numbers(text):
        return np.array(text.split(), float)

    folder = data / "tracked-ultrasound"
    setup = folder / "PlusDeviceSet_fCal_Sim_SpatialCalibration_2.0.xml"
    wires = [
        [numbers(w.get(f"EndPoint{end}")) for end in ("Front", "Back")] for w in ElementTree.parse(setup).iter("Wire")
    ]
    phantom, pixels, points = formats.read_matrix(setup, item="PhantomToReference"), [], []
    for frame in ElementTree.parse(folder / FCAL_RESULTS).iterfind(".//ValidationData/Frame[@SegmentationStatus='OK']"):
        fields = {field.get("Name"): field.get("Value") for field in frame.iter("CustomFrameField")}
        probe, reference = (
            numbers(fields[f"{name}ToTrackerTransform"]).reshape(4, 4) for name in ("Probe", "Reference")
        )
        dots = np.array([numbers(point.get("Position"))[:2] for point in frame.find("SegmentedPoints")])
        for three, ends in zip(dots.reshape(3, 3, 2), np.reshape(wires, (3, 3, 2, 3)), strict=True):
            pixels.append(three[1])
            points.append(apply_affine(np.linalg.inv(probe) @ reference @ phantom, wire_crossing(three, ends)))
    return np.array(pixels), np.array(points)


def misses(matrix, pixels, points):
    return np.linalg.norm(apply_affine(matrix, np.c_[pixels, np.zeros(len(pixels))]) - points, axis=1)


def error_over_the_fan(matrix, subject):
    """Return the RMS distance, over the whole fan, between where a calibration and the truth put a pixel."""
    pixels = np.argwhere(subject.picture(0) > 0)[::20, ::-1]
    true = apply_affine(subject.calibrations["ImageToProbe"], np.c_[pixels, np.zeros(len(pixels))])
    return np.sqrt(np.mean(misses(matrix, pixels, true) ** 2))


@cache
def surfaces():
    return {name: Phantom().surface(name) for name in ("torso", "heart")}


def pivot():
    found = calibrate_pivot(pivot_poses(DATA))
    row("Pivot: from the published tip", f"{np.linalg.norm(found.matrix[:3, 3] - PUBLISHED_TIP):.4f} mm", "≤ 0.01")


def probe():
    results = DATA / "tracked-ultrasound" / FCAL_RESULTS
    known, validation = plus.wire_points(results), fcal_validation(DATA)
    ours = misses(calibrate_probe(known[:, :2], points=known[:, 2:]).matrix, *validation).mean()
    theirs = misses(plus.calibrations(results)["ImageToProbe"], *validation).mean()
    row(f"fCal: mean error on {len(validation[0])} validation points", f"{ours:.3f} mm (PLUS {theirs:.3f})", "≤ 0.7")


def bead():
    for jitter in ((0.3, 0.05), (1.0, 0.3)):
        errors, residuals = [], []
        for seed in range(3):
            subject = SimulatedSubject(surfaces(), jitter=jitter, seed=seed)
            subject.perform("bead")
            sweep = subject.recorded(12_000, lag=LAG)
            found = calibrate_probe(bead_pixels(sweep), poses=sweep.tool_to_reference())
            errors.append(error_over_the_fan(found.matrix, subject))
            residuals.append(found.rms)
        result = f"{max(errors):.2f} mm over the fan; residual {max(residuals):.2f}"
        row(f"Bead, sensor noise {jitter[0]} mm and {jitter[1]}°, worst of 3", result, "≤ 2")


def lag():
    subject = SimulatedSubject(surfaces())
    subject.perform("floor")
    row("Lag: simulated", f"{find_lag(subject.recorded(6000)):.1f} ms", f"{LAG:g}")
    video, poses = (
        formats.read_sweep(DATA / "tracked-ultrasound" / f"WaterTankBottomTranslation{name}.igs.mha")
        for name in ("VideoBuffer", "TrackerBuffer-trimmed")
    )
    halves = [find_lag(video.only(part), poses=poses) for part in np.array_split(np.arange(len(video)), 2)]
    row("Lag: PLUS's water tank", f"{find_lag(video, poses=poses):.1f} ms; its halves {halves[0]:.1f}, {halves[1]:.1f}")


def compounding():
    for name in SWEEPS:
        sweep = calibrated_sweep(DATA, name)
        compound(sweep.only(np.arange(2)))
        start = time.process_time()
        volume = compound(sweep, spacing=0.5)
        share = 1000 * (time.process_time() - start) / np.ptp(sweep.times)
        likeness, count = likeness_to_plus(DATA, name, volume)
        row(f"{name}: correlation with PLUS's volume", f"{likeness:.3f} over {count:,} voxels", "≥ 0.8")
        row(f"{name}: processor time", f"{share:.2f} of the sweep's duration")


def decoding():
    second = [Reading("pose", "ProbeToTracker", np.eye(4), 0, 1)] * 300
    second += [Reading("picture", "Image_Image", np.zeros((616, 820), np.uint8), 0, 1)] * 30
    data, decoder, start = b"".join(map(igtl.packed, second)), igtl.IgtlDecoder(), time.process_time()
    for at in range(0, len(data), 2**16):
        decoder.feed(data[at : at + 2**16])
    row("OpenIGTLink: 300 poses and 30 820×616 pictures a second", f"{time.process_time() - start:.2f} of a core")


PARTS = {part.__name__: part for part in (pivot, probe, bead, lag, compounding, decoding)}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=("pivot", "probe", "lag", "compounding"))
