"""Every inverse method on every real data set, and each published figure that the methods should reach.

Run `python -m benchmarks.inverse`, or name some of its `PARTS`.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

import solvers
from benchmarks.harness import DATA, run
from devices.electrodes.electrodes import Electrodes
from devices.electrodes.layouts import octahedral_layout, octahedral_points, vest_layout
from devices.signals.recording import Recording
from segmentation import Surface
from segmentation.core.arrays import Array, unit
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import project
from segmentation.geometry.shapes import sphere
from segmentation.geometry.wall import EPICARDIUM, wall_of
from segmentation.meshing.remesh import remesh
from segmentation.phantom.phantom import Phantom
from solvers import Conductor, Region, metrics
from solvers.analytic.circles import arc_in_laminae, lamina_gains
from solvers.analytic.eccentric import cap_in_eccentric_spheres
from solvers.analytic.spheres import sphere_gains
from solvers.inverse import position, potentials, timing
from solvers.primaries import DoubleLayer
from solvers.transfers import primary_transfer
from studio import Study, formats
from studio.model.contents import Contents
from studio.model.inverse_methods import INVERSE_METHODS
from studio.model.results import ACTIVATION

RULES = ("lcurve", "creso", "zero-crossing", "gcv", "robust-gcv", "discrepancy", "optimum")
WALKER = {1e-6: 206, 1e-5: 63.3, 1e-4: 22.0, 2e-4: 16.3, 1e-3: 7.97}


def conductor_of(surfaces: dict[str, Surface]) -> Conductor:
    regions = {name: surface for name, surface in surfaces.items() if name != "ventricles"}
    return Conductor([Region(name, s, solvers.TISSUES[name.split("_")[0]]) for name, s in regions.items()])


@dataclass(frozen=True)
class Tank:
    """A heart in a torso tank, and its beats: the tank's signals, and the heart's potentials."""

    torso: Surface
    heart: Surface
    electrodes: Array
    transfer: Array
    beats: list[tuple[Array, Array]]

    def moved(self, shift: Array) -> "Tank":
        heart = Surface(self.heart.vertices + shift, self.heart.faces)
        conductor = conductor_of({"torso": self.torso, "heart": heart})
        return replace(self, heart=heart, transfer=solvers.epicardial_transfer(conductor, "heart", self.electrodes))

    def located(self) -> position.HeartShift:
        return position.heart_shift(lambda shift: self.moved(shift).transfer, self.beats[0][0], self.heart)

    def correlations(self, **options: Any) -> list[float]:
        found = []
        for signals, truth in self.beats:
            made = solvers.reconstruct_potentials(
                self.transfer, signals, self.heart, torso=self.torso, electrodes=self.electrodes, truth=truth, **options
            )
            found.append(metrics.map_correlation(made.potentials, truth, signals))
        return found


@cache
def tank(name: str) -> Tank:
    folder = DATA / name
    if name == "utah-sock":
        files = ("tank_full_771.pts", "25feb97_sock_closed.pts", "tank_leads_192.pts")
        signals = formats.read_recording(folder / "cool1-atdr-run1.mat", signal_unit="uV").signals
        beats = [(signals[:192], signals[192:320])]
    elif name == "utah-cage":
        files = ("tank.ply", "cage.ply", "electrodes.csv")
        beats = [(np.load(folder / "tank_mV.npy"), np.load(folder / "cage_mV.npy"))]
    else:
        files = ("tank.ply", "heart.ply", "electrodes.csv")
        beats = [(np.load(folder / f"beat{k}_tank_mV.npy"), paced_truth(k)["heart_mV"]) for k in range(1, 6)]
    torso, heart = (formats.read_surface(folder / file) for file in files[:2])
    electrodes = formats.read_electrodes(folder / files[2]).positions
    transfer = solvers.epicardial_transfer(conductor_of({"torso": torso, "heart": heart}), "heart", electrodes)
    return Tank(torso, heart, electrodes, transfer, beats)


def paced_truth(number: int) -> Any:
    return np.load(DATA / "utah-paced" / f"beat{number}_truth.npz")


def potential_methods() -> Iterator[str]:
    yield "Median map correlation; for utah-paced the median and the worst of five beats. Data: CVRTI and SCI, Utah."
    yield f"{'':42}   sock   cage  paced  worst"
    choices: list[dict[str, Any]] = [{"order": order, "rule": rule} for order in (1, 0, 2) for rule in RULES]
    choices += [{"per_instant": True}, *({"method": method} for method in potentials.METHODS[1:])]
    yield f"{'targets for the defaults (the first row)':42}  0.620  0.960  0.820"
    for options in choices:
        sock, cage, paced = (tank(f"utah-{name}").correlations(**options) for name in ("sock", "cage", "paced"))
        label = ", ".join(f"{key} {value}" for key, value in options.items()) + " (truth)" * (
            "optimum" in options.values()
        )
        yield f"{label:42}" + "".join(f"{x:7.3f}" for x in (*sock, *cage, np.median(paced), min(paced)))


def source_methods() -> Iterator[str]:
    yield "Relative residuals; for utah-paced, medians of five beats, and the times' correlation and site error."
    yield f"{'':14}   sock   cage  paced  times   site"
    for method in (name for name, row in INVERSE_METHODS.items() if not row.decomposed):
        residuals, timed = [], []
        for name in ("utah-sock", "utah-cage", "utah-paced"):
            own = tank(name)
            for number, (signals, _) in enumerate(own.beats, 1):
                surfaces, recording = {"torso": own.torso, "heart": own.heart}, Recording(signals, sample_rate=1000)
                study = Study(Contents(surfaces=surfaces, electrodes=Electrodes(own.electrodes), recording=recording))
                result = study.reconstruct(method=method)
                residuals.append(float(result.figures["Relative residual"]))
                times = result.maps.get(ACTIVATION) or result.maps.get("Switch-off time")
                if name == "utah-paced" and times is not None:
                    timed.append(paced_errors(times.on(own.heart).values, number))
        row = f"{method:14}" + "".join(f"{x:7.3f}" for x in (*residuals[:2], np.median(residuals[2:])))
        yield row + ("{:7.3f}{:7.1f} mm".format(*np.median(timed, axis=0)) if timed else "")


def heart_position() -> Iterator[str]:
    yield "The heart located from the signals, as given and after misplacing it. Hoped for on utah-sock: 0.70."
    cases = [("utah-sock", 0, (0, 0, 0)), ("utah-cage", 0, (0, 0, 0)), ("utah-cage", 0, (0, 0, -20))]
    cases += [("utah-paced", k, error) for k, error in enumerate([(15, 0, 0), (0, -15, 0), (0, 0, -20), (0, 0, 0)])]
    for name, beat, error in cases:
        given = replace(tank(name).moved(np.array(error)), beats=[tank(name).beats[beat]])
        found = given.located()
        yield (
            f"{name:10} misplaced by {error!s:12} best shift {found.shift.round().astype(int)!s:14} "
            f"evidence {found.gain:3.0f} ({'taken' if found.supported else 'not taken'}): "
            f"maps {given.correlations()[0]:.3f} before it, {given.moved(found.shift).correlations()[0]:.3f} after"
        )


def paced_errors(times: Array, number: int) -> tuple[float, float]:
    """Return an activation map's correlation with a paced beat's, and its site's error."""
    truth, heart = paced_truth(number), tank("utah-paced").heart
    error = metrics.site_error(solvers.earliest_site(times, heart), heart.vertices[truth["pacing_vertex"]])
    return metrics.correlation(times, truth["activation_ms"]), error


def timing_methods() -> Iterator[str]:
    yield "utah-paced, medians of five beats. Targets for the first: correlation 0.95, site error 7 mm."
    paced = tank("utah-paced")
    maps = [solvers.reconstruct_potentials(paced.transfer, b, paced.heart).potentials for b, _ in paced.beats]
    for method in timing.METHODS:
        timed = (solvers.activation_times(found, paced.heart, sample_rate=1000, method=method) for found in maps)
        rows = [paced_errors(times, number) for number, times in enumerate(timed, 1)]
        (r, error), worst = np.median(rows, axis=0), np.max(rows, axis=0)[1]
        yield f"{method:10} correlation {r:.3f}, site error {error:.1f} mm (worst {worst:.1f})"
    yield "Two measured beats with pacing spikes, against the heart's own potentials timed in the same way."
    for name in ("utah-sock", "utah-cage"):
        own = tank(name)
        (signals, truth), heart = own.beats[0], own.heart
        estimate = solvers.reconstruct_potentials(own.transfer, signals, heart).potentials
        pair = [solvers.activation_times(values, heart, sample_rate=1000) for values in (estimate, truth)]
        error = metrics.site_error(*(solvers.earliest_site(times, heart) for times in pair))
        yield f"{name:10} correlation {metrics.correlation(*pair):.3f}, site error {error:.1f} mm"


@cache
def phantoms() -> tuple[dict[str, Surface], Surface, Array, Array]:
    """Return a body that makes data, and the ventricles and transfer of the same body in other, coarser meshes."""
    fine, coarse = Phantom().surfaces(), Phantom().surfaces(detail=0.67)
    electrodes = vest_layout(fine["torso"], heart=fine["heart"].centre, rows=12, columns=16).positions
    transfer = solvers.transmembrane_transfer(conductor_of(coarse), coarse["ventricles"], electrodes)
    return fine, coarse["ventricles"], electrodes, transfer


def imaging_cases(foci: int, count: int, seed: int = 2024) -> Iterator[tuple[Array, Array]]:
    """Yield signals with 10 µV of noise, and true times. Over two foci lie on a fast endocardium."""
    fine, ventricles, electrodes, _ = phantoms()
    source, body, random = fine["ventricles"], conductor_of(fine), np.random.default_rng([seed, foci])
    allowed = source.vertices[wall_of(source).layer != EPICARDIUM] if foci > 2 else source.vertices
    for _ in range(count):
        places = random.choice(allowed, foci, replace=False)
        stimuli = tuple(solvers.Stimulus(place, 20 + 10 * k / max(foci - 1, 1)) for k, place in enumerate(places))
        beat = solvers.Beat(stimuli, fibres=True, block="none" if foci > 2 else "both", speed=0.6)
        made = solvers.simulate(body, beat, electrodes, ventricles=source)
        signals = made.signals + random.normal(0, 0.01, made.signals.shape)
        yield signals, project(source, ventricles.vertices).weights @ made.activation


def imaging() -> Iterator[str]:
    yield "The phantom, 192 leads, 10 µV. Data from finer meshes and anisotropic spread; medians of five random beats."
    _, ventricles, _, transfer = phantoms()
    for foci, aim in ((1, "target 0.97"), (2, "target 0.93"), (5, "endocardial; Cheng 0.50")):
        rows = []
        for signals, truth in imaging_cases(foci, 5):
            times = solvers.reconstruct_activation(transfer, signals, ventricles, sample_rate=1000).activation
            rows.append((metrics.correlation(times, truth), metrics.rms(times, truth)))
        (r, rms), worst = np.median(rows, axis=0), np.min(rows, axis=0)[0]
        yield f"foci {foci}: correlation {r:.3f} (worst {worst:.3f}; {aim}), RMS {rms:.1f} ms"


def ecgsim_case() -> tuple[Array, Array, Surface, Array]:
    folder = DATA / "ecgsim-male"
    return (
        formats.read_matrix(folder / "ventricles2BSM_(nijmegen_64).mat") / 100,
        formats.read_matrix(folder / "BSM_(nijmegen_64).refECG"),
        formats.read_surface(folder / "ventricle.tri"),
        formats.read_matrix(folder / "user.dep").ravel(),
    )


def ecgsim() -> Iterator[str]:
    yield "The measured 64-lead QRS (van Oosterom and Oostendorp). Target: residual 0.2; hoped for: correlation 0.6."
    transfer, signals, ventricles, model = ecgsim_case()
    found = solvers.reconstruct_activation(transfer, signals, ventricles, sample_rate=1000)
    ends = [("the result", found.residual, found.activation)]
    for name, residual, times in ends + [(f"from {s.name}", s.residual, s.activation) for s in found.starts]:
        yield f"{name:42} residual {residual:.3f}, correlation with user.dep {metrics.correlation(times, model):.2f}"
    for upstroke in (8, 12, 20, 24, 32):
        other = solvers.reconstruct_activation(transfer, signals, ventricles, sample_rate=1000, upstroke=upstroke)
        r = metrics.correlation(other.activation, model)
        yield f"{f'an upstroke of {upstroke} ms':42} residual {other.residual:.3f}, correlation with user.dep {r:.2f}"
    yield "The other methods that need only a matrix (the leads' places are unknown), timed by the steepest upstroke."
    qrs = signals[:, : round(found.window[1]) + 1]
    for method in ("tikhonov", "tsvd", "greensite", "greensite-tsvd", "tv", "on-off"):
        if method == "on-off":
            binary = solvers.reconstruct_on_off(transfer, qrs)
            residual, sources = binary.residual, binary.active
        else:
            smooth = solvers.reconstruct_potentials(transfer, qrs, ventricles, method=method)
            residual, sources = smooth.residual, smooth.potentials
        r = metrics.correlation(solvers.activation_times(-1.0 * sources, sample_rate=1000), model)
        yield f"{method:42} residual {residual:.3f}, correlation with user.dep {r:.2f}"


def walker() -> Iterator[str]:
    yield "Noise amplification, against Walker's (1985) table 4.1. Target: within 5%."
    transfer = np.loadtxt(DATA / "walker-1985" / "model01.csv", delimiter=",") / 1000
    for alpha, printed in WALKER.items():
        found = solvers.noise_amplification(transfer, np.sqrt(alpha))
        yield f"α {alpha:<7g} {found:7.2f}, printed {printed:<5g} ({found / printed - 1:+.1%})"


@cache
def string_set_up() -> tuple[Array, Array, Array]:
    """Return 66 directions on a 45 mm sphere, and transfers to 102 leads through two meshes of the phantom's skin."""
    skin, centre = Phantom().surface("torso"), Phantom().surface("heart").centre
    points, electrodes = unit(np.sin(np.pi / 2 * octahedral_points(4))), octahedral_layout(skin, heart=centre).positions
    layer = DoubleLayer(oriented(Surface(centre + 45 * points, ConvexHull(points).simplices)), 1.0)
    making, transfer = (
        primary_transfer(conductor_of({"torso": torso}), layer, electrodes, "bem", 0)
        for torso in (skin, remesh(skin, vertices=700))
    )
    return points, making, transfer


def string_case(seed: int) -> tuple[Array, Array, Array, float]:
    """Return a transfer, signals, the true on-off pattern and the noise, for a string model along a random axis."""
    (points, making, transfer), random = string_set_up(), np.random.default_rng(seed)
    arc = 45 * np.arccos(np.clip(points @ unit(random.normal(size=3)), -1, 1))[:, None]
    front = 2.0 * np.arange(80)
    active = (arc < front) & (arc > front - 40) & (arc < 45 * np.radians(135))
    signals = making @ (4 * np.pi * active)
    return transfer, signals + random.normal(0, 0.01, signals.shape), active, 0.01


def good_points(found: Array, truth: Array) -> int:
    """Count points at which over 80% of the activity is found, with under 20% as much where there is none."""
    length, missed, false = (x.sum(axis=1) for x in (truth, truth & ~found, found & ~truth))
    return int(np.count_nonzero((missed <= 0.2 * length) & (false <= 0.2 * length)))


def on_off() -> Iterator[str]:
    yield "String model, 102 leads, 66 points, rank 35. Target: amplitude within 2%; the report has 48 good points."
    for rank in (35, None):
        rows = []
        for transfer, signals, truth, noise in map(string_case, range(100, 120)):
            found = solvers.reconstruct_on_off(transfer, signals, rank=rank, noise=noise)
            rows.append((abs(found.amplitude / (4 * np.pi) - 1), good_points(found.active, truth), found.rank))
        errors, good, ranks = np.transpose(rows)
        yield (
            f"rank {np.median(ranks):.0f}{'' if rank else ', from the noise'}: median amplitude error "
            f"{np.median(errors):.1%} (worst {errors.max():.1%}; {np.sum(errors <= 0.02)} of 20 within 2%), "
            f"{np.median(good):.0f} good points (worst {good.min():.0f})"
        )


def berry_errors() -> Iterator[tuple[str, float, float]]:
    """Yield each theorem's error in the position, in mm, and in the moment, against the middle of the rim."""
    angles, ends = np.arange(360.0), 30 * np.array([[np.cos(0.2), np.sin(0.2)], [np.cos(1.5), np.sin(1.5)]])
    ring, chord = 120 * np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))]), ends[1] - ends[0]
    for name, outer in (("7, an arc in a uniform disc", 0.6), ("8, in two laminae", 0.2)):
        values = arc_in_laminae(angles, ends[0], ends[1], 8.0, radii=(70, 120), conductivities=(0.6, outer))
        first, second = lamina_gains((70, 120), (0.6, outer), (1, 2))
        place, moment = solvers.gabor_nelson_2d(ring, values, conductivity=0.6, gains=(first, second))
        yield (
            name,
            metrics.site_error(place, ends.mean(axis=0)),
            metrics.relative_rms(moment, 8 * chord[::-1] * (1, -1)),
        )
    skin, axis, origin = sphere(120, subdivisions=4), unit(np.array([1.0, -2, 2])), np.zeros(3)
    for name, outer in (("9, a cap in a uniform sphere", 0.6), ("10, in two spheres", 0.2)):
        values = cap_in_eccentric_spheres(
            skin.vertices,
            centre=origin,
            cap_radius=40,
            axis=axis,
            half_angle=60,
            density=8.0,
            heart_radii=(70,),
            body_radii=(120,),
            conductivities=(0.6, outer),
        )
        first, second = sphere_gains((70, 120), (0.6, outer), (1, 2))
        place, moment = solvers.gabor_nelson(skin, values, conductivity=0.6, gains=(first, second))
        yield name, metrics.site_error(place, 20 * axis), metrics.relative_rms(moment, 8 * np.pi * 1200 * axis)


def berry() -> Iterator[str]:
    yield "Gabor-Nelson on closed forms (Berry 1968): the errors of the position and of the moment."
    for name, distance, error in berry_errors():
        yield f"theorem {name:30} {distance:.3f} mm, {error:.2%}"


def fastest(work: Callable[[], object], repeats: int) -> str:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter(), time.process_time()
        work()
        seconds.append((time.perf_counter() - began[0], time.process_time() - began[1]))
    return "{:.3f} s, {:.3f} s of CPU".format(*np.min(seconds, axis=0))


def speed() -> Iterator[str]:
    fine, ventricles, _, membrane = phantoms()
    heart = remesh(fine["heart"], vertices=2000)
    electrodes = vest_layout(fine["torso"], heart=heart.centre, rows=16, columns=16)
    transfer = solvers.epicardial_transfer(conductor_of({"torso": fine["torso"], "heart": heart}), "heart", electrodes)
    heights = heart.vertices[:, 2:]
    signals = transfer @ np.tanh(heights - np.linspace(heights.min(), heights.max(), 500))
    signals += np.random.default_rng(0).normal(0, 0.01, signals.shape)
    problem, (beat, _) = solvers.PotentialProblem(transfer, signals, heart), next(imaging_cases(2, 1))
    yield f"The fastest of several runs; {transfer.shape[0]} leads, {transfer.shape[1]} vertices, 500 samples."
    seconds = fastest(lambda: solvers.reconstruct_potentials(transfer, signals, heart), 5)
    yield f"potentials with their rule {seconds} (target 1 s)"
    yield f"a change of λ {fastest(lambda: problem.solve(regularisation=0.01), 20)} (target 0.03 s)"
    seconds = fastest(lambda: solvers.reconstruct_activation(membrane, beat, ventricles, sample_rate=1000), 3)
    yield f"activation imaging on {len(ventricles.vertices)} vertices {seconds} (target 5 s)"


PARTS = {
    "potentials": potential_methods,
    "position": heart_position,
    "timing": timing_methods,
    "sources": source_methods,
    "imaging": imaging,
    "ecgsim": ecgsim,
    "walker": walker,
    "on-off": on_off,
    "berry": berry,
    "speed": speed,
}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=PARTS.keys() - {"imaging", "on-off", "berry", "speed"})
