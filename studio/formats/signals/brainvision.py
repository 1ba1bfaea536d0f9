"""BrainVision's header (.vhdr), with its samples (.eeg) and markers (.vmrk)."""

import re
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from devices.signals.recording import GAP, Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from studio.formats.items import Item, Options
from studio.formats.recognition import beside
from studio.formats.signals.channels import Channel, require_signals, to_millivolts
from studio.formats.text.parsing import number_in, read_text

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}

Entries = dict[str, str]


def items(path: Path) -> list[Item]:
    is_header = path.suffix.lower() not in (".eeg", ".dat", ".vmrk", ".seg")
    header = path if is_header else beside(path, ".vhdr")
    if header is None:
        raise InputError(f"It is part of a BrainVision recording. Put {path.stem}.vhdr beside it.")
    return [Item("recording", "signals", partial(_read, header))]


def _sections(path: Path) -> dict[str, Entries]:
    """Return each section's entries, with the names of both in lower case."""
    sections: dict[str, Entries] = {}
    entries: Entries = {}
    for line in map(str.strip, read_text(path).split("\n")):
        if title := re.fullmatch(r"\[(.+)\]", line):
            entries = sections.setdefault(title[1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries.setdefault(key.strip().lower(), value.strip())
    return sections


def _fields(entry: str, count: int) -> list[str]:
    r"""A comma within a field is written \1."""
    return [field.replace("\\1", ",").strip() for field in (entry.split(",") + [""] * count)[:count]]


def _companion(header: Path, name: str, notes: list[str]) -> Path | None:
    """Return a file that the header names. Renaming the three files leaves the old name in the header."""
    name = PureWindowsPath(name.replace("$b", header.stem)).name
    if not name:
        return None
    if (header.parent / name).is_file():
        return header.parent / name
    renamed = beside(header, Path(name).suffix)
    if renamed is not None:
        notes.append(f"The header names {name}, which is not there. {renamed.name} was read in its place.")
    return renamed


def _read(header: Path, options: Options) -> Recording:
    sections = _sections(header)
    common = sections["common infos"]
    notes: list[str] = []
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError("It is a BrainVision spectrum, not a recording. Export the signals in the time domain.")
    count = int(common["numberofchannels"])
    require_signals(count, 1)
    rate = 1e6 / number_in(common["samplinginterval"])
    channels, resolutions = [], []
    for number in range(1, count + 1):
        name, _, resolution, unit = _fields(sections["channel infos"][f"ch{number}"], 4)
        channels.append(Channel(name or str(number), unit or "µV"))
        resolutions.append(number_in(resolution or "1"))
    data = _companion(header, common["datafile"], notes)
    if data is None:
        raise InputError(f"Its samples are missing. Put {common['datafile']} beside this BrainVision header.")
    signals = _samples(data, sections, count, notes) * np.array(resolutions)[:, None]
    factors, unit_notes = to_millivolts(channels, options)
    markers = _companion(header, common.get("markerfile", ""), notes)
    if markers is not None and not markers.stat().st_size:
        markers = None
    if markers is None and common.get("markerfile"):
        notes.append(
            f"Its markers, {common['markerfile']}, are missing or empty, so breaks in the recording are not known."
        )
    rate = options.sample_rate or rate
    events = () if markers is None else _events(markers, rate)
    names = tuple(channel.name for channel in channels)
    return Recording(signals * factors, rate, names, events=events, notes=(*notes, *unit_notes))


def _samples(data: Path, sections: dict[str, Entries], count: int, notes: list[str]) -> Array:
    common = sections["common infos"]
    orientation = common.get("dataorientation", "MULTIPLEXED").upper()
    require_choice("DataOrientation", orientation, ("MULTIPLEXED", "VECTORIZED"))
    if common.get("dataformat", "ASCII").upper() == "BINARY":
        values = _binary(data, sections.get("binary infos", {}), count)
    else:
        values = _text(data, sections.get("ascii infos", {}))
    length = len(values) // count
    whole = len(values) % count == 0 and int(common.get("datapoints") or 0) in (0, length)
    if orientation == "VECTORIZED":
        if not whole:
            raise InputError(f"{data.name} is cut short, so its channels cannot be told apart. Copy it again.")
        return values.reshape(count, length)
    if not whole:
        notes.append(f"{data.name} is not of the length that its header gives. {length} samples were read.")
    return values[: length * count].reshape(length, count).T


def _binary(data: Path, entries: Entries, count: int) -> Array:
    kind = entries.get("binaryformat", "INT_16").upper()
    require_choice("BinaryFormat", kind, _TYPES)
    order = ">" if entries.get("usebigendianorder", "NO").upper() == "YES" else "<"
    dtype = np.dtype(order + _TYPES[kind])
    offset = int(entries.get("dataoffset", 0))
    length = (data.stat().st_size - offset - int(entries.get("trailersize", 0))) // dtype.itemsize
    require_signals(count, length // count)
    return np.fromfile(data, dtype, length, offset=offset)


def _text(data: Path, entries: Entries) -> Array:
    lines = read_text(data).replace(entries.get("decimalsymbol") or ".", ".").split("\n")
    skipped = int(entries.get("skipcolumns", 0))
    return np.array(
        [word for line in lines[int(entries.get("skiplines", 0)) :] for word in line.split()[skipped:]], float
    )


def _events(markers: Path, rate: float) -> tuple[tuple[float, str], ...]:
    events = []
    for entry in _sections(markers).get("marker infos", {}).values():
        kind, description, position = _fields(entry, 3)
        time = 1000 * (int(position) - 1) / rate
        if kind != "New Segment":
            events.append((time, f"{kind} {description}".strip()))
        elif time > 0:
            events.append((time, f"{GAP} a new segment begins"))
    return tuple(sorted(events))
