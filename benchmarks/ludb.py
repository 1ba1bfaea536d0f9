"""The records of the Lobachevsky University database (Kalyakulina et al. 2020), with their annotated intervals."""

import numpy as np
import wfdb

from benchmarks.harness import DATA
from devices.electrodes.leads import TWELVE_LEADS
from segmentation.core.arrays import Array

NORMAL = (119, 135, 149, 157, 162, 187)
SAMPLE_RATE = 500.0


def records() -> list[int]:
    return sorted(int(path.stem) for path in (DATA / "ludb").glob("*.hea"))


def leads_of(record: int) -> Array:
    """Return the leads in mV. The headers' gains scale every lead to a range of 1, but the stored numbers are µV."""
    return wfdb.rdrecord(str(DATA / "ludb" / str(record)), physical=False).d_signal.T / 1000


def annotated(record: int) -> dict[str, float]:
    """Return the median PR, QRS and QT in ms. Each limit is the second most extreme of the twelve leads' own."""
    waves: dict[str, list[Array]] = {"p": [], "N": [], "t": []}
    for lead in TWELVE_LEADS:
        marks = wfdb.rdann(str(DATA / "ludb" / str(record)), lead.lower())
        for k, symbol in enumerate(marks.symbol):
            if symbol in waves and marks.symbol[k - 1 : k + 2] == ["(", symbol, ")"]:
                waves[symbol].append(marks.sample[k - 1 : k + 2] * 1000 / SAMPLE_RATE)
    p_waves, complexes, t_waves = (_across_leads(found) for found in waves.values())
    intervals: dict[str, list[float]] = {"pr": [], "qrs": [], "qt": []}
    for onset, end in complexes:
        intervals["qrs"].append(end - onset)
        intervals["pr"] += [onset - start for start, _ in p_waves if 0 < onset - start < 400]
        intervals["qt"] += [stop - onset for _, stop in t_waves if 0 < stop - onset < 650]
    return {name: float(np.median(values)) if values else np.nan for name, values in intervals.items()}


def _across_leads(waves: list[Array]) -> list[tuple[float, float]]:
    if not waves:
        return []
    ordered = np.array(sorted(waves, key=lambda wave: wave[1]))
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered[:, 1]) > 150) + 1)
    return [(np.sort(group[:, 0])[1], np.sort(group[:, 2])[-2]) for group in groups if len(group) > 5]
