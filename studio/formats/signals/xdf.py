"""XDF, in which Lab Streaming Layer's recorder keeps its streams."""

import io
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyxdf

from devices.signals.recording import GAP, Recording
from segmentation.core.errors import InputError
from studio.formats.items import Item, Options, require_bytes
from studio.formats.signals.channels import Channel, listed, require_signals, to_millivolts

RATE_TOLERANCE = 0.01
_STREAM_HEADER, _SAMPLES = 2, 3
_SAMPLE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}
_DAMAGED = "It is damaged: its chunks do not fit together. Copy the file again."

# What it has to say of a file is in the recording's notes, or in a refusal.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


@dataclass
class _Stream:
    number: int
    info: ElementTree.Element
    samples: int = 0

    def entry(self, tag: str) -> str:
        return (self.info.findtext(tag) or "").strip()

    @property
    def channels(self) -> int:
        return int(self.entry("channel_count"))

    @property
    def rate(self) -> float:
        return float(self.entry("nominal_srate"))

    @property
    def is_text(self) -> bool:
        return self.entry("channel_format") == "string"


def items(path: Path) -> list[Item]:
    """Return each regularly sampled stream. If any holds biopotentials, the others are spares."""
    require_bytes(path.stat().st_size)
    streams, end = _survey(path)
    sampled = [stream for stream in streams if stream.rate > 0 and stream.samples and not stream.is_text]
    if not sampled:
        raise InputError("It is an XDF file with no regularly sampled stream. Check that it is the right file.")
    markers = [stream.number for stream in streams if stream.is_text]
    types = [stream.entry("type").upper() for stream in sampled]
    best = next((kind for kind in ("ECG", "EKG", "EXG", "EEG") if kind in types), None)
    return [
        Item("recording", stream.entry("name"), partial(_read, path, end, stream, markers), best not in (None, kind))
        for stream, kind in zip(sampled, types, strict=True)
    ]


def _length(file: io.BufferedReader) -> int:
    """Return a number that is preceded by how many bytes it has."""
    width = file.read(1)[0]
    if width not in (1, 4, 8):
        raise InputError(_DAMAGED)
    return int.from_bytes(file.read(width), "little")


def _chunks(file: io.BufferedReader, size: int) -> Iterator[tuple[int, int]]:
    """Yield each whole chunk's tag and end, with the file at its content."""
    file.seek(4)
    while file.tell() < size:
        length = _length(file)
        end = file.tell() + length
        if end > size or length < 2:
            return
        yield int.from_bytes(file.read(2), "little"), end
        file.seek(end)


def _survey(path: Path) -> tuple[list[_Stream], int]:
    """Return the streams, and where the last whole chunk ends. pyxdf trusts counts, and skips damage unsaid."""
    streams: dict[bytes, _Stream] = {}
    end = 0
    with path.open("rb") as file:
        for tag, end in _chunks(file, path.stat().st_size):
            key = file.read(4)
            if tag == _STREAM_HEADER:
                info = ElementTree.fromstring(file.read(end - file.tell()).decode(errors="replace"))
                streams[key] = _Stream(int.from_bytes(key, "little"), info)
                require_signals(streams[key].channels, 1)
            elif tag == _SAMPLES:
                stream, count = streams[key], _length(file)
                least = count * (1 + stream.channels * _SAMPLE_BYTES[stream.entry("channel_format")])
                if least > end - file.tell():
                    raise InputError(_DAMAGED)
                stream.samples += count
    return list(streams.values()), end


def _read(path: Path, end: int, stream: _Stream, markers: list[int], options: Options) -> Recording:
    require_signals(stream.channels, stream.samples)
    with path.open("rb") as file:
        loaded, _ = pyxdf.load_xdf(io.BytesIO(file.read(end)), [stream.number, *markers], dejitter_timestamps=False)
    by_number = {each["info"]["stream_id"]: each for each in loaded}
    own = by_number[stream.number]
    if len(own["time_stamps"]) != stream.samples:
        raise InputError(_DAMAGED)
    channels, scales, notes = _channels(stream, options)
    factors, unit_notes = to_millivolts(channels, options)
    if end < path.stat().st_size:
        notes.append("The file is cut short. Its last, broken chunk was left out.")
    rate = options.sample_rate or stream.rate
    events, clock_notes = _events(own["time_stamps"], [by_number[number] for number in markers], stream.rate)
    return Recording(
        own["time_series"].T * np.array(scales)[:, None] * factors,
        rate,
        tuple(channel.name for channel in channels),
        events=tuple(sorted((1000 * sample / rate, text) for sample, text in events)),
        notes=(*notes, *unit_notes, *clock_notes),
    )


def _channels(stream: _Stream, options: Options) -> tuple[list[Channel], list[float], list[str]]:
    """Return the channels, the factor from each one's values to its unit, and a note of those that give none."""
    described = stream.info.findall("desc/channels/channel")
    channels, scales, unitless = [], [], []
    for number in range(stream.channels):
        element = described[number] if number < len(described) else ElementTree.Element("channel")
        name = (element.findtext("label") or "").strip() or str(number + 1)
        unit = (element.findtext("unit") or "").strip()
        channels.append(Channel(name, unit or "uV"))
        scales.append(float(element.findtext("scaling_factor") or 1))
        if not unit:
            unitless.append(name)
    notes = []
    if unitless and options.signal_unit is None:
        notes.append(f"These channels give no unit, and were read as µV, as is usual in LSL: {listed(unitless)}.")
    return channels, scales, notes


def _events(stamps: Any, markers: list[Any], rate: float) -> tuple[list[tuple[int, str]], list[str]]:
    """Return the markers and the gaps, each at its sample, and notes on the stream's clock."""
    events = []
    # Time stamps jitter by up to a chunk of samples, so only a longer pause is a gap.
    steps = np.diff(stamps)
    broken = np.abs(steps) > max(0.25, 3 / rate)
    for sample in np.flatnonzero(broken).tolist():
        events.append((sample + 1, f"{GAP} {1000 * (steps[sample] - 1 / rate):.0f} ms are missing"))
    notes = [f"The recording has gaps: {len(events)}."] if events else []
    elapsed = steps[~broken].sum()
    if elapsed > 5 and abs((~broken).sum() / elapsed / rate - 1) > RATE_TOLERANCE + 0.25 / elapsed:
        notes.append(f"It declares {rate:g} Hz, but its time stamps give {(~broken).sum() / elapsed:.4g} Hz.")
    ordered = np.maximum.accumulate(stamps)
    for marker in markers:
        for time, texts in zip(marker["time_stamps"], marker["time_series"], strict=True):
            if ordered[0] <= time <= ordered[-1]:
                events.append((int(np.searchsorted(ordered, time - 0.5 / rate)), " ".join(texts)))
    return events, notes
