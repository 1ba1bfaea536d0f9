"""Electrodes, signals and matrices in text tables."""

import re
from dataclasses import replace
from functools import partial, reduce
from itertools import compress
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.arrays.variables import noted, recording_of, taken_for_leads
from studio.formats.items import LENGTH_UNITS, SIGNAL_UNITS, FilePath, Item, Options, unit_named
from studio.formats.remarks import remark
from studio.formats.signals.channels import listed
from studio.formats.text import bids, table_metadata
from studio.formats.text.parsing import Table, as_text, is_missing, read_table, write_table
from studio.formats.text.titles import LENGTHS, VOLTAGES, stated_gain, stated_rate, stated_unit

_BRACKETS = str.maketrans("（）［］", "()[]")
_TIME_UNITS = {"s": 1000.0, "ms": 1.0, "us": 0.001, "min": 60_000.0}
_CLOCK = re.compile(r"t|(?:elapsed ?)?time(?:stamp)?[ _]?(m?s|sec)?|(m?s|m?sec|(?:milli)?seconds)")
_COUNTER = re.compile(r"|index|(sample|frame)s?[ _]?(#|no\.?|number|index)?")
_CLOCK_TIME = re.compile(r"(?:([0-9]+):)?([0-9]+):([0-9]{2}(?:[.,][0-9]+)?)")
_LEAD = re.compile(r".*[0-9].*|[A-Z]{1,3}|a?[Vv][RLFrlfxyz]|i{1,3}")
_AXIS = re.compile(r"(?:(?:electrode|point|marker|sensor)[\s_.-]*)?([xyz])(?:[\s_.-]*(?:axis|value))?")
_SIDES = ("left", "posterior", "superior", "right", "anterior")
_LABELS, _CHANNELS = ("name", "label", "electrode", "lead", "id"), ("channel", "chan", "ch")
_TAKEN_FOR_TIME = "Its first column rises evenly, and was taken for the time, not for a lead."
_SLOWEST = 20.0


def _named(cell: str) -> tuple[str, str]:
    """Split "x (mm)", "V1 [µV]", "time_s" or "z/cm" into a name and a unit. "Lead V" is all name."""
    cell = cell.translate(_BRACKETS)
    bare = r"(?:[_/]| (?![vs]$)|\sin\s|(?<=^[xyz])(?=[mc]m))([mµμunc]?[mvs]|m?secs?|(?:milli)?seconds)"
    match = re.fullmatch(rf"(.*?)\s*(?:[(\[]([^(\[]*)[)\]]|{bare})", cell, re.IGNORECASE | re.DOTALL)
    return (match[1], match[2] or match[3] or "") if match else (cell, "")


def _keys(table: Table) -> list[str]:
    """Return each heading in its plainest form: "Z-axis (cm)" is z, "Right" r, and "Channel number" channel."""

    def key(cell: str) -> str:
        word = re.sub(r"[\s_.-]*(pos(ition)?|coord(inate)?|loc(ation)?)[\s_.-]*", "", name := _named(cell)[0].lower())
        if axis := _AXIS.fullmatch(word):
            return axis[1]
        return name[0] if name in _SIDES else re.sub(r"^(channel|electrode|lead)[\s_]*(number|no\.?|#)$", r"\1", word)

    return list(map(key, table.header))


def _numeric(table: Table) -> list[int]:
    return [k for k in range(len(table.rows[0])) if table.is_numeric(k)]


def _axes(keys: list[str]) -> str | None:
    return next((letters for letters in ("xyz", "lps", "ras") if set(letters) <= set(keys)), None)


def _time_unit(text: str) -> str | None:
    return unit_named(re.sub(r"sec(s|onds?)?$", "s", text.lower()), _TIME_UNITS)


def _clock(table: Table) -> int | None:
    """Return the column of times: one called so, or the first if it has a unit of time."""
    for k, cell in enumerate(table.header):
        name, unit = _named(cell)
        called = _CLOCK.fullmatch(name.lower()) and (name.lower() != "s" or (k == 0 and name == "s"))
        if (called and not unit_named(unit, SIGNAL_UNITS)) or (k == 0 and _time_unit(unit)):
            return k
    return 0 if table.header and all(_CLOCK_TIME.search(row[0]) for row in table.rows[:2]) else None


def items(path: Path) -> list[Item]:
    electrodes, recording, matrix = table_items(read_table(path))
    return [
        replace(electrodes, load=lambda options: electrodes.load(bids.with_sidecar(path, options))),
        replace(recording, load=lambda options: table_metadata.applied(path, recording.load(options))),
        matrix,
    ]


def table_items(table: Table) -> list[Item]:
    """Return a table as electrodes, as signals and as a matrix. The two that it is less likely to be are spares."""
    if len(table.rows) == 3 and not _axes(_keys(table)) and [_named(r[0])[0].lower() for r in table.rows] == [*"xyz"]:
        table.numbers(range(1, len(table.rows[0])))
        table = table.turned("name")
    numeric, keys = _numeric(table), _keys(table)
    timed = "sample" in keys or (_clock(table) is not None and keys[_clock(table) or 0] != "s")
    bare = not table.header and len(numeric) == len(table.rows[0])
    placed = (_axes(keys) is not None and not timed) or (not table.header and len(numeric) == 3)
    return [
        Item("electrodes", "positions", partial(_electrodes, table), not placed),
        Item("recording", "signals", partial(_recording, table), placed or bare),
        Item("matrix", "values", lambda _: table.numbers(numeric, gaps=True), placed or not bare),
    ]


def _electrodes(table: Table, options: Options) -> Electrodes:
    keys, numeric, stated = _keys(table), _numeric(table), stated_unit(table.preamble, LENGTHS)

    def column(*names: str) -> int | None:
        return next((keys.index(name) for name in names if name in keys), None)

    label, channel = column(*_LABELS), column(*_CHANNELS)
    if (defined := column("defined")) is not None:
        # Slicer lists the points that were never placed, at the origin.
        kept = [k for k, row in enumerate(table.rows) if row[defined] != "0"]
        if not kept:
            raise InputError("None of its points is placed. Place them in Slicer, and save the list again.")
        table = replace(table, rows=[table.rows[k] for k in kept], lines=[table.lines[k] for k in kept])
    if axes := _axes(keys):
        columns = [keys.index(letter) for letter in axes]
    elif len(numeric) == 4 and (np.diff(table.numbers(numeric[:1])[:, 0]) == 1).all():
        columns, label = numeric[1:], numeric[0]
    elif len(numeric) == 3:
        columns = numeric
    elif len(table.rows) == 3 and len(numeric) == len(table.rows[0]) > 4 and not table.header:
        return Electrodes(options.placed(table.numbers(numeric).T, _length_unit(stated, options)))
    else:
        raise InputError(
            f"It has {len(numeric)} columns of numbers. For electrodes, give three, or head them x, y and z."
        )
    unit = column("unit", "units")
    texts = [k for k in range(len(table.rows[0])) if k not in (*numeric, *columns, unit)]
    label = texts[0] if label is None and texts else label
    table = _without_unplaced(table, columns, label)
    points = table.numbers(columns)
    for axis, k in enumerate(columns if options.length_unit is None else ()):
        word = (_named(table.header[k])[1] if table.header else "") or stated
        words = [word] if unit is None else [row[unit] or word for row in table.rows]
        points[:, axis] *= [LENGTH_UNITS[_length_unit(word, options)] for word in words]
    ras = axes == "ras" or re.search(r"CoordinateSystem\s*=\s*(RAS|0)", table.preamble, re.IGNORECASE) is not None
    names = () if label is None else tuple(as_text(row[label]) or str(k + 1) for k, row in enumerate(table.rows))
    channels = tuple(table.numbers([channel])[:, 0].astype(int)) if channel in numeric and channel is not None else None
    return Electrodes(options.placed(points, axes="ras" if ras else "lps"), names, channels=channels)


def _without_unplaced(table: Table, columns: list[int], label: int | None) -> Table:
    """Return the named electrodes that have a position. BIDS writes n/a for the others."""
    placed = [not all(is_missing(row[column]) for column in columns) for row in table.rows]
    if all(placed) or not any(placed) or label is None:
        return table
    unplaced = [table.rows[k][label] or f"line {line}" for k, line in enumerate(table.lines) if not placed[k]]
    remark(f"These electrodes have no position, and were left out: {listed(unplaced)}.")
    return replace(table, rows=list(compress(table.rows, placed)), lines=list(compress(table.lines, placed)))


def _length_unit(word: str, options: Options) -> str:
    unit = options.length_unit or unit_named(word or "mm", LENGTH_UNITS)
    if unit is None:
        raise InputError(f"It gives the unit {word!r}. Use mm, cm, m or um, or pass --length-unit.")
    return unit


def _leads_in_columns(table: Table, leads: int | None) -> Table:
    """Return the table, turned if it has a row for each lead: under names, or as many rows as there are leads."""
    numeric = _numeric(table)
    if _CLOCK_TIME.search(table.rows[0][0]):
        return table
    named = 0 not in numeric and len(numeric) > len(table.rows) == len({row[0] for row in table.rows})
    counted = bool(table.header) and _clock(table) is None and len(table.rows) == leads and len(numeric) > leads + 1
    if not (named or counted):
        return table
    # A bad cell is named where it stands in the file.
    table.numbers(numeric, gaps=True)
    if named or _keys(table)[0] in ("", *_LABELS, *_CHANNELS):
        rows = [[row[0], *(row[k] for k in numeric if k)] for row in table.rows]
    else:
        rows = [[str(number), *(row[k] for k in numeric)] for number, row in enumerate(table.rows, 1)]
    names, *columns = map(list, zip(*rows, strict=True))
    return Table(names, columns, table.lines[:1] * len(columns), table.preamble)


def _rises_evenly(values: Array) -> bool:
    steps = np.diff(values)
    return bool(len(steps) > 3 and np.ptp(steps) < 0.2 * steps.min())


def _recording(table: Table, options: Options) -> Recording:
    rate, unit = stated_rate(table.preamble), unit_named(stated_unit(table.preamble, VOLTAGES), SIGNAL_UNITS)
    for note in table.notes:
        remark(note)
    if gain := stated_gain(table.preamble):
        remark(f"Its title says {gain!r}. The values were read as they stand, with no gain applied.")
    table = _leads_in_columns(table, options.leads)
    numeric, notes = _numeric(table), []
    if not table.header:
        return _bare_recording(table, numeric, options, rate, unit)
    clock, keys = _clock(table), _keys(table)
    volts = [unit_named(_named(cell)[1], SIGNAL_UNITS) for cell in table.header]
    leads = [k for k in numeric if k != clock and (volts[k] or not _COUNTER.fullmatch(keys[k]))]
    if clock is not None and options.sample_rate is None and len(table.rows) > 1:
        name, word = _named(table.header[clock].lower())
        called = _CLOCK.fullmatch(name)
        rate = _rate(table, clock, _time_unit(word or (called and name != "times" and (called[1] or called[2])) or ""))
        if rate < _SLOWEST:
            notes.append(f"Its times give {rate:g} Hz, which is slow for an ECG. Pass --sample-rate if that is wrong.")
    elif clock is None and len(numeric) > 1 and numeric[0] == 0 and not (volts[0] or _LEAD.fullmatch(table.header[0])):
        first, second = table.numbers(numeric[:2], gaps=True).T
        if _rises_evenly(first) and not _rises_evenly(second):
            notes += [_TAKEN_FOR_TIME] * (0 in leads)
            if rate is None and (0 in leads or not keys[0]) and (np.diff(first) != 1).any():
                rate = _rate(table, 0, None)
            leads = [k for k in leads if k]
    if not leads:
        raise InputError("It has no column of signals. Check that it is the right file.")
    units = [volts[k] for k in leads]
    names = tuple(as_text(_named(table.header[k])[0] if volts[k] else table.header[k]) for k in leads)
    values = table.numbers(leads, gaps=True).T
    if any(units) and options.signal_unit is None:
        values, unit = values * np.array([SIGNAL_UNITS[own or unit or "mV"] for own in units])[:, None], "mV"
    if texts := [cell or str(k + 1) for k, cell in enumerate(table.header) if k not in numeric and k != clock]:
        notes.append(f"These columns do not hold numbers, and were left out: {', '.join(texts)}.")
    return reduce(noted, notes, recording_of(values, options, rate, unit, names))


def _numbers_the_rows(values: Array) -> bool:
    """Return whether the first column counts from 0 or 1, and the next does not rise as it does."""
    if len(values) < 3 or values.shape[1] < 5 or values[0, 0] not in (0, 1):
        return False
    steps = np.diff(values[:, :2], axis=0)
    return bool((steps[:, 0] == 1).all() and not (steps[:, 1] == 1).all())


def _bare_recording(
    table: Table, numeric: list[int], options: Options, rate: float | None, unit: str | None
) -> Recording:
    values = table.numbers(numeric, gaps=True)
    is_wide = len(values) < len(numeric) or options.leads == len(values)
    if is_wide and _numbers_the_rows(values):
        remark("Its first column was taken for the leads' numbers, not for a sample.")
        values = values[:, 1:]
    elif not is_wide and _numbers_the_rows(values.T):
        remark(f"Line {table.lines[0]} was taken for the columns' numbers, not for data.")
        table, values = replace(table, rows=table.rows[1:], lines=table.lines[1:]), values[1:]
    if len(values) <= len(numeric) or options.leads in values.shape:
        return recording_of(values, options, rate, unit)
    if len(numeric) > 1 and _rises_evenly(values[:, 0]):
        if rate is None and (np.diff(values[:, 0]) != 1).any():
            rate = _rate(table, numeric[0], None)
        recording = recording_of(values.T[1:], options, rate, unit)
        return noted(recording, _TAKEN_FOR_TIME)
    recording = recording_of(values.T, options, rate, unit)
    return noted(recording, taken_for_leads("column", values.shape)) if len(numeric) > 1 else recording


def _rate(table: Table, column: int, unit: str | None) -> float:
    clocks = [_CLOCK_TIME.search(row[column]) for row in table.rows]
    if all(clocks):
        parts = [[float(part.replace(",", ".")) for part in found.groups("0")] for found in clocks if found]
        times, unit = np.array(parts) @ (3600, 60, 1), "s"
    else:
        times = table.numbers([column])[:, 0]
    step = (times[-1] - times[0]) / (len(times) - 1)
    uneven = np.abs(np.diff(times) - step)
    if not (step > 0 and uneven.max() < 0.75 * step):
        raise InputError(
            f"Its times jump at line {table.lines[uneven.argmax() + 1]}. "
            "Give evenly spaced samples, or pass --sample-rate."
        )
    # No ECG is sampled above 50 kHz or below 50 Hz, so a bare time column tells its own unit.
    return float(f"{1000 / (step * _TIME_UNITS[unit or ('s' if step < 0.02 else 'ms')]):.9g}")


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
    table_metadata.write(Path(path), recording)
