"""What the wrong torso costs across the eleven transfer matrices of Walker (1985)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from solvers import metrics
from solvers.inverse.potentials import reconstruct_potentials
from solvers.transfers import walker_regions
from studio import formats
from studio.formats.items import replacing
from studio.formats.text.parsing import write_table
from studio.model.results import HEART
from studio.sensitivity.library import TorsoLibrary
from studio.sensitivity.truth import truth_of
from studio.views.page import Section, drawn, write_page

# His table 5.1: sex, and chest girth in cm. Models 2 to 4 are model 1 without lungs, bone, or both.
MODELS = (("m", 96),) * 4 + (("m", 99), ("m", 100), ("f", 91), ("f", 90), ("m", 100), ("m", 95), ("m", 98))
_LACKS = {1: "no lungs", 2: "no bone", 3: "neither"}
_PEOPLE = (0, *range(4, 11))
_SHAPE, _LAMBDA, _NOISE = (45, 25), 0.01, 0.01
_HOW = (
    "The phantom's sinus beat, averaged over 25 patches of the heart, goes through one of Walker's (1985) matrices, "
    "gains 10 µV of noise, and is inverted with another, by zero-order Tikhonov at his λ of 0.01. "
    "No matrix is scored on data that it made itself."
)


@dataclass(frozen=True, eq=False)
class Costs:
    """Scores of the heart's potentials, (model that made the data, model that inverted them); NaN on the diagonal."""

    correlation: Array
    relative_error: Array

    @property
    def figures(self) -> dict[str, str]:
        scores = self.correlation
        others = scores[np.ix_(_PEOPLE, _PEOPLE)]
        nearest = [np.mean(scores[person, nearest_by_tape(person)]) for person in _PEOPLE]
        return {f"The same man, {lack}": f"{scores[0, model]:.2f}" for model, lack in _LACKS.items()} | {
            "Another person": f"{np.nanmean(others):.2f} ({np.nanmin(others):.2f} to {np.nanmax(others):.2f})",
            "The nearest by sex and girth": f"{np.mean(nearest):.2f}",
            "The best, in hindsight": f"{np.nanmax(others, axis=1).mean():.2f}",
        }


def nearest_by_tape(person: int) -> list[int]:
    """Return the other people of the same sex who are nearest in girth."""
    sex, girth = MODELS[person]
    gaps = {k: abs(MODELS[k][1] - girth) for k in _PEOPLE if k != person and MODELS[k][0] == sex}
    return [k for k, gap in gaps.items() if gap == min(gaps.values())]


def read_matrices(folder: Path) -> list[Array]:
    """Return the matrices in mV per mV, from files whose names end in their numbers."""
    if not folder.is_dir():
        raise InputError(f"{folder}: There is no such folder. Give the one that holds Walker's eleven matrices.")
    files = [file for file in sorted(folder.iterdir()) if file.suffix.lower() in (".csv", ".txt", ".npy", ".mat")]
    matrices = []
    for number in range(1, len(MODELS) + 1):
        file = next((file for file in files if re.fullmatch(rf"(?!\.)(.*\D)?0*{number}", file.stem)), None)
        if file is None:
            raise InputError(
                f"{folder}: It holds no matrix {number}. Give a folder with Walker's eleven, "
                "named as model01.csv to model11.csv are."
            )
        matrix = formats.read_matrix(file)
        matrix = matrix.T if matrix.shape == _SHAPE[::-1] else matrix
        # A uniform potential on the heart gives the same on the skin, which tells µV per mV from mV per mV.
        unit = next((u for u in (1, 1000) if matrix.shape == _SHAPE and np.allclose(matrix.sum(axis=1), u, 0.2)), 0)
        if not unit:
            raise InputError(
                f"{file}: It is not 45 leads by 25 patches with each row summing to 1 or 1000. "
                "Check it against appendix F of Walker (1985)."
            )
        matrices.append(matrix / unit)
    return matrices


def _patch_potentials() -> Array:
    heart = truth_of(TorsoLibrary().model("male"), "sinus").maps[HEART]
    weights = (walker_regions(heart.surface) == np.arange(_SHAPE[1])[:, None]) * heart.surface.vertex_areas
    return weights / weights.sum(axis=1, keepdims=True) @ heart.values


def costs_of(folder: Path, seed: int = 0) -> Costs:
    matrices, heart, random = read_matrices(folder), _patch_potentials(), np.random.default_rng(seed)
    correlation, error = np.full((2, len(matrices), len(matrices)), np.nan)
    for i, true in enumerate(matrices):
        report("Swapping torsos", i / len(matrices))
        signals = true @ heart + random.normal(0, _NOISE, (len(true), heart.shape[1]))
        for j in np.flatnonzero(np.arange(len(matrices)) != i):
            found = reconstruct_potentials(matrices[j], signals, order=0, regularisation=_LAMBDA).potentials
            correlation[i, j] = metrics.map_correlation(found, heart, signals)
            error[i, j] = metrics.relative_rms(found - found.mean(axis=0), heart - heart.mean(axis=0))
    return Costs(correlation, error)


def draw_costs(figure: Figure, costs: Costs) -> None:
    axes, count = figure.subplots(), len(MODELS)
    image = axes.imshow(costs.correlation, cmap="viridis", vmax=1, aspect="auto")
    for (i, j), value in np.ndenumerate(costs.correlation):
        if i != j:
            colour = "k" if value > (1 + np.nanmin(costs.correlation)) / 2 else "w"
            axes.text(j, i, f"{value:.2f}", ha="center", va="center", fontsize=9, color=colour)
    names = [f"{k + 1}: {_LACKS.get(k) or f'{sex}, {girth} cm'}" for k, (sex, girth) in enumerate(MODELS)]
    axes.set_xticks(range(count), [str(k + 1) for k in range(count)])
    axes.set_yticks(range(count), names)
    axes.set(xlabel="The torso that the inverse used", ylabel="The torso that made the signals")
    figure.colorbar(image, label="Correlation of the heart's potentials")
    figure.suptitle("Walker's eleven torsos")


def write_costs(costs: Costs, out: Path) -> None:
    rows = [
        (i + 1, j + 1, round(float(value), 4), round(float(costs.relative_error[i, j]), 4))
        for (i, j), value in np.ndenumerate(costs.correlation)
        if i != j
    ]
    write_table(out / "results.csv", ("true_model", "assumed_model", "potential_correlation", "relative_error"), rows)
    picture = drawn(draw_costs, costs, height=5.5)
    with replacing(out / "walker.png") as partial:
        partial.write_bytes(picture)
    section = Section(paragraphs=[_HOW], figures=costs.figures, pictures={"Every torso against every other": picture})
    write_page(out / "report.html", "The wrong torso, across Walker's eleven", [section])
