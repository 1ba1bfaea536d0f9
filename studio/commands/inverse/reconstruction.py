"""Run any inverse method on a study, and gather what it finds into a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, place
from segmentation.core.progress import report
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import contains
from segmentation.geometry.surface import Surface
from solvers import metrics, transfers
from solvers.inverse import equivalent, position, potentials, timing, uncertainty
from solvers.inverse.activation import reconstruct_activation
from solvers.inverse.on_off import reconstruct_on_off
from solvers.inverse.potentials import PotentialProblem
from solvers.primaries import DoubleLayer
from studio.commands.forward import stored_transfers
from studio.commands.forward.simulation import ESTIMATE, conductor_of, ensure_ventricles
from studio.commands.inverse.case import Case, case_of
from studio.commands.signals import measured
from studio.model.cache import by_content
from studio.model.contents import Change, Contents, present
from studio.model.results import ACTIVATION, HEART, INTERVAL, RECOVERY, TORSO, Map, Result, compare

Parts = dict[str, Any]
DISAGREEMENT = "Disagreement of the starts"
_NOT_ON_OFF = "One level for one interval fits these signals badly. Choose a time window around the QRS."
_LOCATED = "The heart was moved to where the signals are likeliest, and all positions with it. Check it against a scan."


@by_content(2)
def _problem(transfer: Array, signals: Array, heart: Surface, options: Mapping[str, Any]) -> PotentialProblem:
    return PotentialProblem(transfer, signals, heart, **options)


def _transfer(case: Case) -> Array:
    case.model.surface("heart")
    return stored_transfers.epicardial_transfer(case.model, case.electrodes)


def problem_of(case: Case) -> PotentialProblem:
    """Return the decomposed problem; for a method that has none, first-order Tikhonov's."""
    settings, model = case.model.inverse, case.model
    method = settings.method if settings.method in potentials.METHODS else "tikhonov"
    options = {
        "method": method,
        "order": settings.order,
        "exclude": case.bad,
        "torso": model.surface("torso"),
        "electrodes": case.electrodes.positions,
    }
    return _problem(_transfer(case), case.signals, model.surface("heart"), options)


def _timed_truth(case: Case, qrs: tuple[float, float] | None) -> dict[str, Map]:
    """Return the activation of potentials measured on the heart, timed as the estimate is and in the same QRS."""
    known = case.truths.get(HEART)
    if known is None or ACTIVATION in case.truths:
        return {}
    method = case.model.inverse.timing if np.isfinite(known.values).all() else "slope"
    times = timing.activation_times(
        known.values, known.surface, sample_rate=case.sample_rate, method=method, window=qrs
    )
    return {ACTIVATION: Map(known.surface, times + case.start, "ms")} if np.isfinite(times).any() else {}


def _potentials(case: Case) -> Parts:
    settings, heart = case.model.inverse, case.model.surface("heart")
    truth = case.truths[HEART].on(heart).values if settings.rule == "optimum" and HEART in case.truths else None
    found = problem_of(case).solve(
        rule=settings.rule,
        regularisation=settings.regularisation,
        per_instant=settings.per_instant,
        noise=settings.noise,
        truth=truth,
    )
    values = found.potentials
    if settings.order == 0 and settings.method not in ("mfs", "tv"):
        # The other penalties already give potentials against the good leads' average.
        values = values - _transfer(case)[case.good].mean(axis=0) @ values
    maps, truths, qrs = {HEART: Map(heart, values, "mV", signed=True)}, {}, None
    if case.signals.shape[1] >= 3:
        qrs = timing.complex_of(values, case.sample_rate)
        times = timing.activation_times(values, heart, sample_rate=case.sample_rate, method=settings.timing, window=qrs)
        recovery = timing.recovery_times(values, times, sample_rate=case.sample_rate)
        truths = _timed_truth(case, qrs)
        maps = {ACTIVATION: Map(heart, times + case.start, "ms"), **maps}
        if np.isfinite(recovery).any():
            maps |= {RECOVERY: Map(heart, recovery + case.start, "ms"), INTERVAL: Map(heart, recovery - times, "ms")}
    chosen = float(np.median(found.regularisation))
    rule = (
        "fixed"
        if settings.regularisation is not None
        else settings.rule + (" (uses the truth)" if settings.rule == "optimum" else "")
    )
    figures = {"Order": str(settings.order)} if settings.method not in ("mfs", "tv") else {}
    figures |= {
        "Rule": rule,
        "λ" if np.ndim(found.regularisation) == 0 else "Median λ": f"{chosen:.3g}",
        "Timing": settings.timing,
    }
    if qrs is not None:
        figures["QRS"] = "{:.0f} to {:.0f} ms".format(*np.add(qrs, case.start))
    return {
        "maps": maps,
        "truths": truths,
        "fit": found,
        "curve": found.curve,
        "regularisation": chosen,
        "figures": figures,
        "notes": found.notes,
    }


def _activation(case: Case) -> Parts:
    model, ventricles = case.model, case.model.surface("ventricles")
    transfer = transfers.transmembrane_transfer(
        conductor_of(model),
        ventricles,
        case.electrodes,
        intracellular_conductivity=model.solver.intracellular_conductivity,
    )
    found = reconstruct_activation(
        transfer,
        case.signals,
        ventricles,
        sample_rate=case.sample_rate,
        start=model.inverse.start,
        regularisation=model.inverse.regularisation,
        exclude=case.bad,
    )
    maps = {ACTIVATION: Map(ventricles, found.activation + case.start, "ms")}
    maps |= {
        f"Activation from {start.name}": Map(ventricles, start.activation + case.start, "ms") for start in found.starts
    }
    if len(found.starts) > 1:
        maps[DISAGREEMENT] = Map(ventricles, np.std([start.activation for start in found.starts], axis=0), "ms SD")
    figures = {"QRS": "{:.0f} to {:.0f} ms".format(*np.add(found.window, case.start))}
    figures |= {
        f"From {start.name}": f"residual {start.residual:.3f}, agreement {start.agreement:.2f}"
        for start in found.starts
    }
    return {
        "maps": maps,
        "fit": found,
        "figures": figures,
        "notes": found.notes + (ESTIMATE,) * ("ventricles" in model.estimated),
    }


def _on_off(case: Case) -> Parts:
    conductor, heart = conductor_of(case.model), case.model.surface("heart")
    sheet = Surface(heart.centre + 0.95 * (heart.vertices - heart.centre), oriented(heart).faces)
    transfer = transfers.primary_transfer(conductor, DoubleLayer(sheet, 1.0), case.electrodes.positions, "bem", 0)
    found = reconstruct_on_off(transfer, case.signals, noise=case.model.inverse.noise, exclude=case.bad)
    ends = np.array([found.active.argmax(axis=1), found.active.shape[1] - 1 - found.active[:, ::-1].argmax(axis=1)])
    onsets, offsets = np.where(found.active.any(axis=1), ends * 1000 / case.sample_rate + case.start, np.nan)
    maps = {
        "Double layer": Map(heart, found.sources, "µA/mm", signed=True),
        "On or off": Map(heart, found.active.astype(np.float32), "on = 1"),
        "Switch-on time": Map(heart, onsets, "ms"),
        "Switch-off time": Map(heart, offsets, "ms"),
    }
    return {
        "maps": maps,
        "fit": found,
        "figures": {"Rank": str(found.rank), "Amplitude": f"{found.amplitude:.3g} µA/mm"},
        "notes": (_NOT_ON_OFF,) * (found.residual > 0.3),
    }


def _gabor_nelson(case: Case, centre: Array) -> tuple[Array, Array]:
    torso, conductivity = case.model.surface("torso"), case.model.conductivity("torso")
    skin = measured.spreading(torso, case.electrodes.positions[case.good]) @ case.signals[case.good]
    # A silent sample has no dipole, and so no place of its own.
    places, moments = np.tile(centre, (skin.shape[1], 1)), np.zeros((skin.shape[1], 3))
    outward = oriented(torso)
    for sample in np.flatnonzero(np.ptp(case.signals[case.good], axis=0) > 0):
        report("Gabor-Nelson", sample / len(places))
        places[sample], moments[sample] = equivalent.gabor_nelson(outward, skin[:, sample], conductivity=conductivity)
    return places, moments


def _uniform_fit(case: Case, places: Array, moments: Array, centre: Array) -> equivalent.GeneratorFit:
    """Return what the dipoles give in a uniform torso. One that fell outside it is taken at the centre."""
    torso = case.model.surface("torso")
    uniform = conductor_of(replace(case.model, surfaces={"torso": torso}))
    inside = np.where(contains(torso, places)[:, None], places, centre)
    return equivalent.fit_of_dipoles(uniform, case.electrodes, case.signals, inside, moments, exclude=case.bad)


def _generator(case: Case) -> Parts:
    model, conductor = case.model, conductor_of(case.model)
    heart = model.surfaces.get("heart") or model.surface("ventricles")
    peak = int(case.signals[case.good].std(axis=0).argmax())
    if model.inverse.method == "gabor-nelson":
        places, moments = _gabor_nelson(case, heart.centre)
        note = "Gabor-Nelson takes the torso as uniform, and needs electrodes all over it."
        parts: Parts = {"fit": _uniform_fit(case, places, moments, heart.centre), "notes": (note,)}
    elif model.inverse.method == "dipole":
        found = equivalent.fit_moving_dipole(conductor, case.electrodes, case.signals, within=heart, exclude=case.bad)
        places, moments, parts = found.positions, found.moments, {"fit": found}
    else:
        found = equivalent.fit_multipole(
            conductor, case.electrodes, case.signals, position=heart.centre, degree=3, exclude=case.bad
        )
        places, moments, parts = found.positions, found.moments[:, [2, 0, 1]], {"fit": found}
    figures = {"Dipole at the peak": f"{np.linalg.norm(moments[peak]):.3g} µA·mm at {place(places[peak])}"}
    try:
        _, rim, density = equivalent.cap_rim(
            places[peak], moments[peak], centre=heart.centre, radius=(3 * abs(heart.volume) / 4 / np.pi) ** (1 / 3)
        )
        figures["Its equivalent cap"] = f"rim radius {rim:.0f} mm, {density:.3g} µA/mm"
    except InputError:
        figures["Its equivalent cap"] = "none: the dipole's plane misses the heart"
    return parts | {"maps": {}, "vector": moments.T, "path": places, "figures": figures}


def _solved(case: Case) -> Parts:
    method = case.model.inverse.method
    return {"activation": _activation, "on-off": _on_off}.get(
        method, _potentials if method in potentials.METHODS else _generator
    )(case)


def reconstruct(contents: Contents) -> Change:
    """Solve the inverse problem with the study's settings."""
    change = ensure_ventricles(contents) if contents.inverse.method == "activation" else {}
    contents = contents.changed(change)
    conductor_of(contents)
    case = case_of(contents)
    parts = _solved(case)
    signals, skin = measured.torso_result(contents, case.model.surface("torso"), case.signals, case.good)
    figures, fit = {"Method": contents.inverse.method, **parts.pop("figures")}, parts.pop("fit", None)
    if fit is not None:
        figures["Relative residual"] = f"{fit.residual:.3f}"
        parts["refitted"] = fit.refitted + (signals - case.signals)[case.good[0]]
    maps = {TORSO: skin, **parts.pop("maps")}
    if ACTIVATION in maps:
        parts["site"] = timing.earliest_site(maps[ACTIVATION].values, maps[ACTIVATION].surface)
        figures["Earliest site"] = place(parts["site"])
    truths = {name: known for name, known in {**case.truths, **parts.pop("truths", {})}.items() if name in maps}
    result = Result(
        title="Reconstruction",
        sample_rate=case.sample_rate,
        start=case.start,
        maps=maps,
        truths=truths,
        electrodes=case.electrodes,
        signals=signals,
        left_out=case.bad,
        notes=case.notes + tuple(parts.pop("notes", ())),
        **parts,
    )
    for name in (name for name in (HEART, ACTIVATION) if name in truths):
        figures |= {
            f"{name}: {' '.join(word if word.isupper() else word.lower() for word in what.split())}": value
            for what, value in compare(result, result.truth(), name)[2].items()
        }
    if ACTIVATION in truths:
        true_site = timing.earliest_site(truths[ACTIVATION].values, truths[ACTIVATION].surface)
        figures["Site error"] = f"{metrics.site_error(parts['site'], true_site):.1f} mm"
    return change | {"reconstruction": replace(result, figures=figures)}


def worst_lead(result: Result) -> int:
    """Return the row of the lead that a reconstruction refits worst."""
    assert result.signals is not None and result.refitted is not None
    misfits = np.nansum((result.refitted - result.signals) ** 2, axis=1)
    misfits[list(result.left_out)] = -1
    return int(misfits.argmax())


def _current(contents: Contents) -> tuple[Change, Result, Case]:
    """Return the reconstruction to add to, solving only if it is missing or stale."""
    change = {} if contents.status("reconstruction") == "done" else reconstruct(contents)
    contents = contents.changed(change)
    assert contents.reconstruction is not None
    return change, contents.reconstruction, case_of(contents)


def _moved(contents: Contents, shift: Array) -> Contents:
    """The organs move as one, as they do in breathing, so that none comes to cross another."""
    surfaces = contents.surfaces.items()
    return replace(
        contents,
        surfaces={name: s if name == "torso" else Surface(s.vertices + shift, s.faces) for name, s in surfaces},
    )


def locate_heart(contents: Contents) -> Change:
    """Move the organs to where the recording is likeliest, if it clearly says so, and reconstruct there."""
    if not contents.inverts_recording:
        raise InputError("A simulation's heart is already where its signals came from. Open a recording to locate it.")
    case = case_of(contents)
    found = position.heart_shift(
        lambda shift: _transfer(replace(case, model=_moved(case.model, shift))),
        case.signals,
        case.model.surface("heart"),
        exclude=case.bad,
    )
    change: Change = {}
    if found.supported:
        change["surfaces"] = _moved(contents, found.shift).surfaces
        if contents.truth is not None:
            maps = {
                name: replace(known, surface=Surface(known.surface.vertices + found.shift, known.surface.faces))
                for name, known in contents.truth.maps.items()
            }
            change["truth"] = replace(contents.truth, maps=maps)
    change |= reconstruct(contents.changed(change))
    result = present(change["reconstruction"])
    figures = {
        "Heart moved by": place(found.shift) if found.supported else "nothing: no other place is clearly likelier",
        "Evidence for a move": f"{found.gain:.0f}, with {found.needed:.0f} needed",
    }
    notes = result.notes + (_LOCATED,) * found.supported
    return change | {"reconstruction": replace(result, figures={**result.figures, **figures}, notes=notes)}


def map_resolution(contents: Contents) -> Change:
    """Add to the reconstruction how blurred each vertex is, and how much noise is amplified."""
    if contents.inverse.method not in potentials.METHODS:
        raise InputError("A resolution map needs a method that reconstructs potentials. Choose one, such as Tikhonov.")
    _, result, case = _current(contents)
    assert result.regularisation is not None
    operator, heart = problem_of(case).operator(result.regularisation), case.model.surface("heart")
    result = result.with_map("Resolution", Map(heart, uncertainty.resolution(operator, _transfer(case), heart), "mm"))
    gain = np.sqrt(np.sum(operator**2) / len(operator))
    return {"reconstruction": replace(result, figures={**result.figures, "Noise amplification": f"{gain:.3g}"})}


def map_singular_vector(contents: Contents, number: int) -> Change:
    """Add a singular pattern, from 1, on the heart and on the torso."""
    change, result, case = _current(contents)
    problem, torso = problem_of(case), case.model.surface("torso")
    if not 1 <= number <= len(problem.singular_values):
        raise InputError(f"There is no pattern {number}. Give 1 to {len(problem.singular_values)}.")
    heart, leads = problem.patterns(number - 1)
    skin = (
        measured.spreading(torso, case.electrodes.positions[case.good])
        @ leads[case.good]
        * problem.singular_values[number - 1]
    )
    scale = np.abs(heart).max()
    result = result.with_map("Heart pattern", Map(case.model.surface("heart"), heart / scale, "mV", signed=True))
    return change | {
        "reconstruction": result.with_map(
            "Torso pattern", Map(torso, 1000 * skin / scale, "µV", signed=True, on_torso=True)
        )
    }


def map_uncertainty(contents: Contents, noise: float = 0.02, displacement: float = 5.0, trials: int = 12) -> Change:
    """Add each vertex's spread under noise and a moved heart, and the region around the earliest site."""
    change, result, case = _current(contents)
    if ACTIVATION not in result.maps:
        raise InputError("The spread is that of the activation map. Choose a method that gives one.")

    def trial(signals: Array, shift: Array) -> Array:
        parts = _solved(replace(case, model=_moved(case.model, shift), signals=signals))
        return parts["maps"][ACTIVATION].values

    surface = result.maps[ACTIVATION].surface
    found = uncertainty.activation_spread(
        trial, case.signals, surface, noise=noise, displacement=displacement, trials=trials, seed=contents.inverse.seed
    )
    result = result.with_map("Spread", Map(surface, found.deviation, "ms SD")).with_map(
        "Region of the earliest site", Map(surface, found.region * 1.0, "inside = 1")
    )
    figure = f"{found.radius:.0f} mm in 9 of 10 trials ({1000 * noise:g} µV, {displacement:g} mm)"
    return change | {"reconstruction": replace(result, figures={**result.figures, "The site moves up to": figure})}
