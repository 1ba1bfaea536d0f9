"""Electrodes, signals and matrices in text tables."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from studio.formats.arrays import noted, recording_of, taken_for_leads
from studio.formats.items import LENGTH_UNITS, SIGNAL_UNITS, FilePath, Item, Options, unit_named
from studio.formats.text import Table, as_text, read_table, write_table

_BRACKETS = str.maketrans("（）［］", "()[]")
_TIME_UNITS = {"s": 1000.0, "ms": 1.0, "us": 0.001, "min": 60_000.0}
_CLOCK = re.compile(r"t|(?:elapsed ?)?time(?:stamp)?[ _]?(m?s|sec)?|(m?s|m?sec|(?:milli)?seconds)")
_COUNTER = re.compile(r"|index|(sample|frame)s?[ _]?(#|no\.?|number|index)?")
_CLOCK_TIME = re.compile(r"(?:([0-9]+):)?([0-9]+):([0-9]{2}(?:[.,][0-9]+)?)")
_FIGURE = r"([0-9]+(?:[.,][0-9]+| [0-9]{3}\b)?)"


def _named(cell: str) -> tuple[str, str]:
    """Split "x (mm)", "V1 [µV]", "time_s" or "z/cm" into a name and a unit. "Lead V" is all name."""
    cell = cell.translate(_BRACKETS)
    bare = r"(?:[_/]| (?![vs]$)|\sin\s)([mµμunc]?[mvs]|sec)"
    match = re.fullmatch(rf"(.*?)\s*(?:[(\[]([^(\[]*)[)\]]|{bare})", cell, re.IGNORECASE | re.DOTALL)
    return (match[1], match[2] or match[3] or "") if match else (cell, "")


def _keys(table: Table) -> list[str]:
    filler = r"[\s_.-]*(pos(ition)?|coord(inate)?|loc(ation)?)[\s_.-]*"
    return [re.sub(filler, "", _named(cell)[0].lower()) for cell in table.header]


def _numeric(table: Table) -> list[int]:
    return [k for k in range(len(table.rows[0])) if table.is_numeric(k)]


def _axes(keys: list[str]) -> str | None:
    return next((letters for letters in ("xyz", "lps", "ras") if set(letters) <= set(keys)), None)


def _time_unit(text: str) -> str | None:
    return unit_named(re.sub(r"sec(onds?)?$", "s", text.lower()), _TIME_UNITS)


def _clock(table: Table) -> int | None:
    """Return the column of times: one called so, or the first if it has a unit of time."""
    for k, cell in enumerate(table.header):
        name, unit = _named(cell)
        called = _CLOCK.fullmatch(name.lower()) and (name.lower() != "s" or (k == 0 and name == "s"))
        if (called and not unit_named(unit, SIGNAL_UNITS)) or (k == 0 and _time_unit(unit)):
            return k
    return None


def items(path: Path) -> list[Item]:
    table = read_table(path)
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
    keys, numeric = _keys(table), _numeric(table)

    def column(*names: str) -> int | None:
        return next((keys.index(name) for name in names if name in keys), None)

    label, channel = column("name", "label", "electrode", "lead", "id"), column("channel", "chan", "ch")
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
        return Electrodes(options.placed(table.numbers(numeric).T, _length_unit(_stated_unit(table), options)))
    else:
        raise InputError(
            f"It has {len(numeric)} columns of numbers. For electrodes, give three, or head them x, y and z."
        )
    unit = column("unit", "units")
    texts = [k for k in range(len(table.rows[0])) if k not in (*numeric, *columns, unit)]
    label = texts[0] if label is None and texts else label
    points, stated = table.numbers(columns), _stated_unit(table)
    for axis, k in enumerate(columns if options.length_unit is None else ()):
        word = (_named(table.header[k])[1] if table.header else "") or stated
        words = [word] if unit is None else [row[unit] or word for row in table.rows]
        points[:, axis] *= [LENGTH_UNITS[_length_unit(word, options)] for word in words]
    ras = axes == "ras" or re.search(r"CoordinateSystem\s*=\s*(RAS|0)", table.preamble, re.IGNORECASE) is not None
    names = () if label is None else tuple(as_text(row[label]) or str(k + 1) for k, row in enumerate(table.rows))
    channels = tuple(table.numbers([channel])[:, 0].astype(int)) if channel in numeric and channel is not None else None
    return Electrodes(options.placed(points, axes="ras" if ras else "lps"), names, channels=channels)


def _stated_unit(table: Table) -> str:
    words = r"mm|cm|m|[uµμ]m|(?:milli|centi|micro)?met(?:er|re)s?|inch(?:es)?"
    stated = re.search(rf"(?:units?[^\w\n]+|\bin\s|[(\[])({words})\b", table.preamble, re.IGNORECASE)
    return stated[1] if stated else ""


def _length_unit(word: str, options: Options) -> str:
    unit = options.length_unit or unit_named(word or "mm", LENGTH_UNITS)
    if unit is None:
        raise InputError(f"It gives the unit {word!r}. Use mm, cm, m or um, or pass --length-unit.")
    return unit


def _stated_rate(title: str) -> float | None:
    """Return the sample rate in a title. A filter's frequency is not it."""

    def hertz(figure: str, kilo: bool) -> float:
        if not kilo and re.fullmatch(r"[1-4]?[0-9][., ][0-9]{3}", figure):
            return float(re.sub("[., ]", "", figure))
        return float(figure.replace(",", ".").replace(" ", "")) * (1000 if kilo else 1)

    title = title.lower()
    if found := re.search(
        rf"(?:sampl\w*?[ _-]?(?:rate|freq)|\bfs\b|\bsrate)[^0-9\n]{{0,20}}{_FIGURE}\W?k?(hz)?", title
    ):
        return hertz(found[1], "khz" in found[0]) or None
    clauses = re.split(r"[\n;]|(?<=hz)", title)
    others = r"filt|notch|pass|band|mains|line|cut|\b[hl]pf?\b|[0-9] ?(-|–|to) ?[0-9.,]+ ?k?hz"
    figures = (re.search(rf"{_FIGURE}\s*(k?)hz", clause) for clause in clauses if not re.search(others, clause))
    rates = {hertz(figure[1], bool(figure[2])) for figure in figures if figure}
    after = re.search(r"hz\W{0,2}(notch|filter|(low|high|band)\W?pass|mains)(?!\W*[0-9])", title)
    return rates.pop() if len(rates) == 1 and not after else None


def _recording(table: Table, options: Options) -> Recording:
    numeric, rate = _numeric(table), _stated_rate(table.preamble)
    general = re.search(r"\b([mµμun]V|(?i:(?:milli|micro)?volts?))\b", table.preamble)
    unit = unit_named(general[1], SIGNAL_UNITS) if general else None
    by_rows = 0 not in numeric and len(numeric) > len(table.rows) == len({row[0] for row in table.rows})
    if by_rows and not _CLOCK_TIME.search(table.rows[0][0]):
        # A bad cell is named where it stands in the file.
        table.numbers(numeric, gaps=True)
        table = replace(table, header=[], rows=[[row[k] for k in (0, *numeric)] for row in table.rows]).turned()
        numeric = _numeric(table)
    if not table.header:
        return _bare_recording(table, numeric, options, rate, unit)
    clock, keys = _clock(table), _keys(table)
    volts = [unit_named(_named(cell)[1], SIGNAL_UNITS) for cell in table.header]
    leads = [k for k in numeric if k != clock and (volts[k] or not _COUNTER.fullmatch(keys[k]))]
    if clock is not None and options.sample_rate is None and len(table.rows) > 1:
        name, word = _named(table.header[clock].lower())
        called = _CLOCK.fullmatch(name)
        rate = _rate(table, clock, _time_unit(word or (called and name != "times" and (called[1] or called[2])) or ""))
    if not leads:
        raise InputError("It has no column of signals. Check that it is the right file.")
    units = [volts[k] for k in leads]
    names = tuple(as_text(_named(table.header[k])[0] if volts[k] else table.header[k]) for k in leads)
    values = table.numbers(leads, gaps=True).T
    if any(units) and options.signal_unit is None:
        values, unit = values * np.array([SIGNAL_UNITS[own or unit or "mV"] for own in units])[:, None], "mV"
    recording = recording_of(values, options, rate, unit, names)
    if texts := [cell for k, cell in enumerate(table.header) if k not in numeric and k != clock]:
        return noted(recording, f"These columns do not hold numbers, and were left out: {', '.join(texts)}.")
    return recording


def _bare_recording(
    table: Table, numeric: list[int], options: Options, rate: float | None, unit: str | None
) -> Recording:
    values = table.numbers(numeric, gaps=True)
    if len(values) <= len(numeric) or options.leads in values.shape:
        return recording_of(values, options, rate, unit)
    steps = np.diff(values[:, 0])
    if len(numeric) > 1 and len(steps) > 3 and np.ptp(steps) < 0.2 * steps.min():
        if rate is None and (steps != 1).any():
            rate = _rate(table, numeric[0], None)
        recording = recording_of(values.T[1:], options, rate, unit)
        return noted(recording, "Its first column rises evenly, and was taken for the time, not for a lead.")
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
