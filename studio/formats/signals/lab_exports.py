"""The text that electrophysiology laboratories export: LabSystem Pro's recordings, and CARTO's ECG of a point."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import SIGNAL_UNITS, Item, Options
from studio.formats.signals.channels import Channel, require_signals, to_millivolts
from studio.formats.text.parsing import number_in, read_text

LABSYSTEM_FULL_SCALE = 32768
"""The count at which a channel reaches its Range."""
CARTO_RATE_HZ = 1000.0
_NUMBER = r"([0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?)"


def labsystem_items(path: Path) -> list[Item]:
    return [Item("recording", "signals", partial(_labsystem, path))]


def carto_items(path: Path) -> list[Item]:
    return [Item("recording", "signals", partial(_carto, path))]


def _counts(lines: list[str], first_line: int, channels: int) -> Array:
    """Return (channels, samples) from a line of whole numbers for each sample."""
    require_signals(channels, len(lines))
    rows = []
    for number, line in enumerate(lines, first_line):
        cells = line.replace(",", " ").replace(";", " ").split()
        if not cells:
            continue
        try:
            rows.append(np.array(cells, float).reshape(channels))
        except ValueError:
            raise InputError(f"Line {number} is not a row of {channels} numbers. Export the signals again.") from None
    if not rows:
        raise InputError("It holds no samples. Export the signals again.")
    return np.array(rows).T


def _entry(text: str, key: str, pattern: str) -> re.Match[str]:
    found = re.search(rf"^[ \t]*{key}[ \t]*:[ \t]*{pattern}", text, re.MULTILINE | re.IGNORECASE)
    if found is None:
        raise InputError(f"Its LabSystem header lacks a line {key!r}. Export the signals again.")
    return found


def _labsystem(path: Path, options: Options) -> Recording:
    header, *body = re.split(r"\[Data\]", read_text(path), maxsplit=1, flags=re.IGNORECASE)
    general, *blocks = re.split(r"Channel #", header, flags=re.IGNORECASE)
    if not body or len(blocks) != int(_entry(general, "Channels exported", "([0-9]+)")[1]):
        raise InputError("Its LabSystem header is cut short or damaged. Export the signals again.")
    channels, ranges = [], []
    for number, block in enumerate(blocks, 1):
        size, unit = _entry(block, "Range", rf"{_NUMBER}[ \t]*([^\s,;]*)").groups()
        channels.append(Channel(_entry(block, "Label", "(.*)")[1].strip(" \t,;") or str(number), unit))
        ranges.append(number_in(size))
    counts = _counts(body[0].split("\n"), header.count("\n") + 1, len(channels))
    factors, notes = to_millivolts(channels, options)
    declared = int(_entry(general, "Samples per channel", "([0-9]+)")[1])
    if declared != counts.shape[1]:
        notes.append(f"The file announces {declared} samples, and holds {counts.shape[1]}.")
    figure, kilo = _entry(header, "Sample Rate", rf"{_NUMBER}[ \t]*(k?)").groups()
    rate = options.sample_rate or number_in(figure) * (1000 if kilo else 1)
    signals = counts * np.array(ranges)[:, None] / LABSYSTEM_FULL_SCALE * factors
    return Recording(signals, rate, tuple(channel.name for channel in channels), notes=tuple(notes))


def _carto(path: Path, options: Options) -> Recording:
    text = read_text(path)
    gain = re.search(rf"Raw ECG to MV \(gain\)\s*=\s*{_NUMBER}", text, re.IGNORECASE)
    # Each name is followed by its channel's number in brackets.
    heading = re.search(r"^.*\([0-9]+\).*$", text, re.MULTILINE)
    if gain is None or heading is None:
        raise InputError("Its CARTO header lacks the gain or the channels' names. Export the point again.")
    names = tuple(name.strip(" \t,;") for name in re.findall(r"(.*?)\([0-9]+\)", heading[0]))
    first_line = text.count("\n", 0, heading.end()) + 1
    signals = _counts(text[heading.end() :].split("\n"), first_line, len(names)) * number_in(gain[1])
    notes = []
    if options.sample_rate is None:
        notes.append(f"The file gives no sample rate. CARTO's usual {CARTO_RATE_HZ:g} Hz was taken.")
    signals *= SIGNAL_UNITS[options.signal_unit or "mV"]
    return Recording(signals, options.sample_rate or CARTO_RATE_HZ, names, notes=tuple(notes))
