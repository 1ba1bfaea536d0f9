"""The earliest site, its 90% region and the verdict, on simulated foci and on the tanks.

Run `python -m benchmarks.inverse_sites`, or name some of its `PARTS`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import solvers
from benchmarks.harness import DATA, run
from benchmarks.inverse import paced_truth, tank
from devices import Electrodes, Recording
from devices.electrodes.layouts import vest_layout
from segmentation import Phantom, Surface
from segmentation.core.arrays import Array, unit
from segmentation.geometry.queries import project
from segmentation.meshing.remesh import remesh
from solvers import metrics
from solvers.inverse.sites import site_radius
from studio import Contents, InverseSettings, Study, formats
from studio.commands.forward.simulation import conductor_of
from studio.commands.inverse.case import Case, coarser
from studio.commands.inverse.corrections import apply_correction
from studio.commands.inverse.reconstruction import solve_case
from studio.model.results import ACTIVATION

NOISE_MV = 0.02
SHIFT_MM = 10.0
CONDUCTIVITY_ERROR = 0.3
FOCI_PER_BODY = 10


@dataclass(frozen=True)
class Focus:
    signals: Array
    site: Array
    """In the frame of the heart before it was shifted."""


def foci(subject: Contents, count: int, seed: int, scatters: tuple[float, ...] = (0.0,)) -> Iterator[Focus]:
    """Yield beats from all over a subject's ventricles, in bodies whose heart, tissues and electrodes are out."""
    random = np.random.default_rng(seed)
    ventricles, torso = subject.surface("ventricles"), subject.surface("torso")
    for number in range(count):
        if number % FOCI_PER_BODY == 0:
            shift = SHIFT_MM * unit(random.normal(size=3))
            surfaces = {name: Surface(each.vertices + shift, each.faces) for name, each in subject.surfaces.items()}
            factors = 1 + CONDUCTIVITY_ERROR * random.choice((-1, 1), len(surfaces))
            tissues = {
                name: subject.conductivity(name) * factor for name, factor in zip(surfaces, factors, strict=True)
            }
            body = conductor_of(Contents(surfaces=surfaces | {"torso": torso}, conductivities=tissues))
            positions = np.array(subject.electrodes)
            positions += random.normal(0, scatters[number // FOCI_PER_BODY % len(scatters)], positions.shape)
            transfer = solvers.transmembrane_transfer(body, surfaces["ventricles"], project(torso, positions).points)
        site = random.choice(ventricles.vertices, p=ventricles.vertex_areas / ventricles.vertex_areas.sum())
        speed = random.uniform(0.5, 0.8)
        # The wall is anisotropic in three beats of four, and the endocardium is one to three times as fast.
        beat = solvers.Beat(
            (solvers.Stimulus(site, 20),),
            speed=speed,
            endocardial_speed=speed * random.uniform(1, 3),
            fibres=number % 4 > 0,
        )
        signals = transfer @ beat.transmembrane(ventricles, np.arange(400.0))[0]
        yield Focus(signals + random.normal(0, NOISE_MV, signals.shape), site)


def located(model: Contents, method: str, focus: Focus) -> tuple[float, float]:
    """Return a method's site error and its region's radius, in mm."""
    model = replace(model, inverse=InverseSettings(method=method))
    outcome = solve_case(Case(model=model, electrodes=model.electrodes, signals=focus.signals, sample_rate=1000.0))
    found = outcome.maps[ACTIVATION]
    error = metrics.site_error(solvers.earliest_site(found.values, found.surface), focus.site)
    return error, site_radius(found.values, found.surface, residual=outcome.residual, imaged=outcome.imaged)


def summary(label: str, rows: list[tuple[float, float]]) -> str:
    errors, radii = np.transpose(rows)
    return (
        f"{label:10} {len(rows):3} foci: median error {np.median(errors):4.1f} mm, 90th percentile "
        f"{np.percentile(errors, 90):4.1f}; the region holds {np.mean(errors <= radii):.0%}, "
        f"with a median radius of {np.median(radii):.1f} mm"
    )


def phantom_foci() -> tuple[Contents, list[Focus]]:
    surfaces = Phantom().surfaces()
    electrodes = vest_layout(surfaces["torso"], heart=surfaces["heart"].centre, rows=10, columns=16)
    subject = Contents(surfaces=surfaces, electrodes=electrodes)
    return replace(subject, surfaces=coarser(surfaces)), list(foci(subject, 60, seed=1, scatters=(0.0, 3.0, 6.0)))


def calibration() -> Iterator[str]:
    yield "The beats on which the region's radius was set: the phantom, with electrodes up to 6 mm out as well."
    model, beats = phantom_foci()
    for method in ("auto", "tikhonov"):
        yield summary(method, [located(model, method, focus) for focus in beats])


def kit_foci(count: int) -> tuple[Contents, list[Focus]]:
    folder = DATA / "kit-anatomy"
    torso, ventricles = (formats.read_surface(folder / name) for name in ("torso.ply", "heart_res1.ply"))
    vertices = formats.read_matrix(folder / "electrodes_torso.mat").ravel().astype(int) - 1
    subject = Contents(
        surfaces={"torso": torso, "ventricles": ventricles}, electrodes=Electrodes(torso.vertices[vertices])
    )
    other_meshes = {"torso": remesh(torso, vertices=900), "ventricles": remesh(ventricles, vertices=1500)}
    return replace(subject, surfaces=other_meshes), list(foci(subject, count, seed=2))


def kit() -> Iterator[str]:
    yield "kit-anatomy (Consortium for ECG Imaging). Targets: error 8 mm; the region holds 85 to 95%, within 20 mm."
    model, beats = kit_foci(100)
    yield summary("auto", [located(model, "auto", focus) for focus in beats])


def families() -> Iterator[str]:
    yield "The methods on the ventricles, on the first of the same foci."
    model, beats = kit_foci(20)
    for method in ("activation", "messnarz", "bayes"):
        yield summary(method, [located(model, method, focus) for focus in beats])


def tank_study(name: str, beat: int = 0) -> Study:
    """Return a tank's beat, with the potentials measured on the heart as its truth."""
    own = tank(name)
    signals, truth = own.beats[beat]
    surfaces = {"torso": own.torso, "heart": own.heart}
    study = Study(
        Contents(surfaces=surfaces, electrodes=Electrodes(own.electrodes), recording=Recording(signals, 1000))
    )
    study.set_truth(Recording(truth, 1000))
    return study


def tanks() -> Iterator[str]:
    yield "--method auto on the tanks (CVRTI and SCI, Utah). Targets: paced and cage good; sock offered its shift."
    for name, beat in [("utah-paced", beat) for beat in range(5)] + [("utah-cage", 0), ("utah-sock", 0)]:
        study = tank_study(name, beat)
        result = study.reconstruct(method="auto")
        line = f"{name:10} {result.verdict:10} maps {result.metrics['potential_map_correlation']:.3f}"
        error = result.metrics["site_error"]
        if name == "utah-paced":
            paced = tank(name).heart.vertices[paced_truth(beat + 1)["pacing_vertex"]]
            error = metrics.site_error(result.site, paced)
        yield f"{line}, site error {error:.1f} mm in a region of {result.site_radius:.0f} mm"
        for correction in (finding.correction for finding in result.findings if finding.correction):
            after = apply_correction(study.contents, correction)["reconstruction"]
            yield f"  '{correction.label}': {after.verdict}, maps {after.metrics['potential_map_correlation']:.3f}"


def demo() -> Iterator[str]:
    yield "The demo's sinus beat. Target for auto: activation correlation 0.90."
    study = Study.demo()
    for method in ("auto", "tikhonov", "messnarz", "bayes"):
        result = study.reconstruct(method=method)
        yield f"{method:10} correlation {result.metrics['activation_correlation']:.3f}, {result.verdict}"


PARTS = {"calibration": calibration, "kit": kit, "families": families, "tanks": tanks, "demo": demo}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=("kit", "families", "tanks"))
