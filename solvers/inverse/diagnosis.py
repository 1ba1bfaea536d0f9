"""Simple mistakes that would explain some signals better than the model as it was given does."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from segmentation.core.arrays import Array
from segmentation.core.progress import report
from solvers.inverse.evidence import Evidence

NEIGHBOURS = 4
DISCORDANT_SIZE = 0.5  # A lead's surprise, as a share of the leads' RMS signal. Sound tank leads reach 0.16.
DISCORDANT_RATIO = 8.0  # Its standardised surprise, over the median lead's.
MOST_DISCORDANT = 0.1  # Beyond this share of the leads, the fault is not in single ones.
FARTHEST_SHIFT_MM = 50.0
MOST_SHIFTS_TRIED = 30


def decisive_gain(leads: int) -> float:
    """Return the fall in deviance that makes a change far likelier than none.

    It is three times what the Bayesian information criterion asks of three free numbers, as the prior is only roughly
    that of a heart.
    """
    return 9 * float(np.log(leads))


def roughness(positions: Array, signals: Array) -> float:
    """Return how far each lead is from its neighbours' mean, relative to the signals. Shuffled leads give about 1."""
    centred = signals - signals.mean(axis=0)
    neighbours = KDTree(positions).query(positions, NEIGHBOURS + 1)[1][:, 1:]
    return float(np.linalg.norm(centred - centred[neighbours].mean(axis=1)) / np.linalg.norm(centred))


@dataclass(frozen=True, eq=False)
class Rewiring:
    """Another pairing of electrodes with signals."""

    description: str
    rows: Array
    """For each electrode, the row that holds its signal."""
    gain: float


def _orders(count: int) -> Iterator[tuple[str, Array]]:
    """Yield the ways in which channels commonly come to be out of order."""
    rows = np.arange(count)
    yield "in reverse order", rows[::-1]
    for first in (0, 1):
        as_text = np.argsort((rows + first).astype(str))
        yield "sorted as text (1, 10, 100)", as_text
        yield "sorted as text (1, 10, 100)", np.argsort(as_text)
    for step in range(1, count):
        yield f"out of step by {min(step, count - step)}", np.roll(rows, step)
    for length in (length for length in range(2, count // 2 + 1) if count % length == 0):
        strips = rows.reshape(-1, length)
        yield f"reversed within each strip of {length}", strips[:, ::-1].ravel()
        yield f"in strips of {length} that run the other way round", strips[::-1].ravel()
        yield f"numbered across strips of {length}, not along them", strips.T.ravel()


def likeliest_wiring(responses: Array, signals: Array, good: Array) -> Rewiring:
    """Return the likeliest of the common misorderings, with its gain over the order given.

    Parameters
    ----------
    responses
        (leads, patterns), as `Evidence` takes them, for every lead.
    signals
        (leads, columns) against the good leads' average, and zero at bad ones.
    good
        A mask over the signals' rows.
    """
    whole = Evidence(responses)
    description, rows = min(_orders(len(signals)), key=lambda order: whole.deviance(signals[order[1]]))

    def deviance(order: Array) -> float:
        used = good[order]
        evidence = whole if used.all() else Evidence(responses[used])
        return evidence.deviance(signals[order][used])

    return Rewiring(description, rows, deviance(np.arange(len(signals))) - deviance(rows))


def discordant_leads(responses: Array, signals: Array) -> list[int]:
    """Return the few rows that the other leads contradict, such as inverted or swapped ones.

    A lead that is merely fitted poorly is not among them: dropping those would hide the model's own error.
    """
    kept = np.arange(len(signals))
    found: list[int] = []
    while len(found) <= MOST_DISCORDANT * len(signals):
        maps = signals[kept] - signals[kept].mean(axis=0)
        surprises, deviations = Evidence(responses[kept]).surprises(maps)
        scores = surprises / deviations
        worst = int(scores.argmax())
        large = surprises[worst] > DISCORDANT_SIZE * np.linalg.norm(maps) / np.sqrt(len(maps))
        if not (large and scores[worst] > DISCORDANT_RATIO * np.median(scores)):
            return sorted(found)
        found.append(int(kept[worst]))
        kept = np.delete(kept, worst)
    return []


def likeliest_shift(responses_at: Callable[[Array], Array], signals: Array) -> tuple[Array, float]:
    """Return the heart's likeliest shift in mm, to within about 3 mm, and its gain."""
    unmoved = Evidence(responses_at(np.zeros(3))).deviance(signals)

    def loss(shift: Array) -> float:
        report("Checking the heart's position")
        distance = float(np.linalg.norm(shift))
        if not 0 < distance <= FARTHEST_SHIFT_MM:
            return distance
        return Evidence(responses_at(shift)).deviance(signals) - unmoved

    options = {"rhobeg": 10.0, "maxiter": MOST_SHIFTS_TRIED}
    best = minimize(loss, np.zeros(3), method="COBYLA", tol=3.0, options=options)
    return best.x, -float(best.fun)
