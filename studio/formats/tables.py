"""Electrodes, signals and matrices in text tables."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from studio.formats.arrays import recording_of
from studio.formats.items import LENGTH_UNITS, SIGNAL_UNITS, FilePath, Item, Options, unit_named
from studio.formats.text import Table, as_text, read_table, write_table

_BRACKETS = str.maketrans("（）［］", "()[]")
_TIME_UNITS = {"s": 1000.0, "sec": 1000.0, "seconds": 1000.0, "ms": 1.0, "msec": 1.0, "us": 0.001, "µs": 0.001}


def _named(cell: str) -> tuple[str, str]:
    """Split "x (mm)", "V1 [µV]", "time_s" or "z/cm" into a name and a unit."""
    cell = cell.translate(_BRACKETS)
    match = re.fullmatch(r"(.*?)\s*(?:[(\[](.*)[)\]]|(?:[_/ ]|\sin\s)([mµμunc]?[mvs]|sec))", cell, re.IGNORECASE)
    return (match[1], match[2] or match[3] or "") if match else (cell, "")


def items(path: Path) -> list[Item]:
    table = read_table(path)
    numeric = [k for k in range(len(table.rows[0])) if table.is_numeric(k)]
    keys = [
        re.sub(r"[\s_.-]*(pos(ition)?|coord(inate)?)[\s_.-]*", "", _named(cell)[0].lower()) for cell in table.header
    ]
    axes = next((letters for letters in ("xyz", "lps", "ras") if set(letters) <= set(keys)), None)
    timed = any(key in ("t", "time", "times", "timestamp", "sample", "ms") for key in keys)
    bare = not table.header and len(numeric) == len(table.rows[0])
    placed = (axes is not None and not timed) or (not table.header and len(numeric) == 3)
    if bare and (len(table.rows), len(numeric)) == (4, 4):
        placed = False
    return [
        Item("electrodes", "positions", lambda options: _electrodes(table, keys, axes, numeric, options), not placed),
        Item("recording", "signals", lambda options: _recording(table, keys, numeric, options), placed or bare),
        Item("matrix", "values", lambda _: table.numbers(numeric, gaps=True), placed or not bare),
    ]


def _electrodes(table: Table, keys: list[str], axes: str | None, numeric: list[int], options: Options) -> Electrodes:
    def column(*names: str) -> int | None:
        return next((keys.index(name) for name in names if name in keys), None)

    label, channel = column("name", "label", "electrode", "lead", "id"), column("channel", "chan", "ch")
    if axes:
        columns = [keys.index(letter) for letter in axes]
    elif len(numeric) == 4 and (np.diff(table.numbers(numeric[:1])[:, 0]) == 1).all():
        columns, label = numeric[1:], numeric[0]
    elif len(numeric) == 3:
        columns = numeric
    else:
        raise InputError(
            f"It has {len(numeric)} columns of numbers. For electrodes, give three, or head them x, y and z."
        )
    texts = [k for k in range(len(table.rows[0])) if k not in numeric and k not in columns]
    label = texts[0] if label is None and texts else label
    stated = re.search(r"(?:units?\W+|\bin\s|[(\[])(mm|cm|m|[uµμ]m)\b", table.preamble, re.IGNORECASE)
    units = [_named(table.header[k])[1] if table.header else "" for k in columns]
    for word in units:
        if word and unit_named(word, LENGTH_UNITS) is None and options.length_unit is None:
            raise InputError(f"Its header gives the unit {word!r}. Use mm, cm, m or um, or pass --length-unit.")
    known = [unit_named(word or (stated[1] if stated else ""), LENGTH_UNITS) or "mm" for word in units]
    points = table.numbers(columns) * [1 if options.length_unit else LENGTH_UNITS[unit] for unit in known]
    ras = axes == "ras" or re.search(r"CoordinateSystem\s*=\s*(RAS|0)", table.preamble) is not None
    names = () if label is None else tuple(as_text(row[label]) or str(k + 1) for k, row in enumerate(table.rows))
    channels = tuple(table.numbers([channel])[:, 0].astype(int)) if channel in numeric and channel is not None else None
    return Electrodes(options.placed(points, axes="ras" if ras else "lps"), names, channels=channels)


def _recording(table: Table, keys: list[str], numeric: list[int], options: Options) -> Recording:
    stated = re.search(r"([0-9]+(?:[.,][0-9]+)?)\s*(k?)Hz", table.preamble, re.IGNORECASE)
    rate = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) if stated else None
    general = re.search(r"\b([mµμun]V)\b", table.preamble)
    unit = unit_named(general[1], SIGNAL_UNITS) if general else None
    if 0 not in numeric and len(numeric) > len(table.rows) and len({row[0] for row in table.rows}) == len(table.rows):
        return recording_of(
            table.numbers(numeric, gaps=True), options, rate, unit, tuple(as_text(row[0]) for row in table.rows)
        )
    if not table.header:
        values = table.numbers(numeric, gaps=True)
        by_columns = values.shape[0] > values.shape[1] and options.leads not in values.shape
        return recording_of(values.T if by_columns else values, options, rate, unit)
    clock = next((k for k, key in enumerate(keys) if key in ("t", "time", "times", "timestamp", "ms")), None)
    leads = [k for k in numeric if k != clock and keys[k] not in ("", "sample", "index")]
    if clock is not None and options.sample_rate is None and len(table.rows) > 1:
        rate = _rate(table, clock, "ms" if keys[clock] == "ms" else _named(table.header[clock])[1].lower())
    if not leads:
        raise InputError("It has no column of signals. Check that it is the right file.")
    names, words = zip(*(_named(table.header[k]) for k in leads), strict=True)
    units = [unit_named(word, SIGNAL_UNITS) for word in words]
    names = tuple(as_text(name if own else table.header[k]) for name, own, k in zip(names, units, leads, strict=True))
    values = table.numbers(leads, gaps=True).T
    if any(units) and options.signal_unit is None:
        values, unit = values * np.array([SIGNAL_UNITS[own or unit or "mV"] for own in units])[:, None], "mV"
    recording = recording_of(values, options, rate, unit, names)
    if texts := [cell for k, cell in enumerate(table.header) if k not in numeric and k != clock]:
        note = f"These columns do not hold numbers, and were left out: {', '.join(texts)}."
        return replace(recording, notes=(*recording.notes, note))
    return recording


def _rate(table: Table, column: int, unit: str) -> float:
    times = table.numbers([column])[:, 0]
    step = (times[-1] - times[0]) / (len(times) - 1)
    uneven = np.abs(np.diff(times) - step)
    if not (step > 0 and uneven.max() < 0.75 * step):
        raise InputError(
            f"Its times jump at line {table.lines[uneven.argmax() + 1]}. "
            "Give evenly spaced samples, or pass --sample-rate."
        )
    # No ECG is sampled above 50 kHz or below 50 Hz, so a bare time column tells its own unit.
    return float(f"{1000 / (step * _TIME_UNITS.get(unit, 1000.0 if step < 0.02 else 1.0)):.9g}")


def write_electrodes(path: FilePath, electrodes: Electrodes) -> None:
    header = ["name", "x (mm)", "y (mm)", "z (mm)", *(["channel"] if electrodes.channels else [])]
    columns = [
        electrodes.names,
        *electrodes.positions.T.tolist(),
        *([electrodes.channels] if electrodes.channels else []),
    ]
    write_table(path, header, zip(*columns, strict=True))


def write_recording(path: FilePath, recording: Recording) -> None:
    header = ["time (ms)", *(f"{name} (mV)" for name in recording.names)]
    write_table(path, header, np.column_stack([recording.times, recording.signals.T]).tolist())
