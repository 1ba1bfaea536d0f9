"""The outline of a whole EDF or BDF recording, from which to choose the part to read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from studio.formats.items import FilePath, Options, reading
from studio.formats.signals import edf
from studio.formats.signals.channels import rates_by_merit, to_millivolts
from studio.formats.signals.edf_file import EdfFile

BIN_MS = 100.0
MOST_BINS = 200_000


@dataclass(frozen=True, eq=False)
class Overview:
    """One channel's lowest and highest value in mV, in each of the short bins that start at `times` in ms."""

    name: str
    times: Array
    low: Array
    high: Array
    duration: float
    events: tuple[tuple[float, str], ...]


def read_overview(path: FilePath, channel: int = 1) -> Overview:
    """Return the outline of a channel, counted from 1. Only that channel's bytes are read."""
    with reading(path):
        file = EdfFile(Path(path))
        every = edf.leads_of(file)
        rate = rates_by_merit(every)[0]
        leads = [lead for lead in every if lead.rate == rate]
        lead = leads[min(max(channel, 1), len(leads)) - 1]
        events = file.events()
        count = edf.sample_count(file, lead, events)
        width = max(round(BIN_MS * rate / 1000), -(-count // MOST_BINS), 1)
        starts = np.arange(0, count, width)
        low = np.full(len(starts), np.inf)
        high = -low
        for records, (counts,) in file.blocks([lead], range(-(-count // lead.samples))):
            first = records[0] * lead.samples
            values = lead.physical(counts[: count - first])
            bins = np.arange(first // width, (first + len(values) - 1) // width + 1)
            edges = np.maximum(starts[bins] - first, 0)
            low[bins] = np.minimum(low[bins], np.minimum.reduceat(values, edges))
            high[bins] = np.maximum(high[bins], np.maximum.reduceat(values, edges))
    factor = to_millivolts([lead], Options())[0].item()
    marks = tuple(event for event in events if event[1] != edf.END)
    return Overview(lead.name, 1000 * starts / rate, factor * low, factor * high, 1000 * count / rate, marks)
