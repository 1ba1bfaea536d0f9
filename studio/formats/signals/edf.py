"""EDF and BDF."""

import math
import re
import string
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from devices.amplifiers.amplifier import BATTERY_LOW, CMS_IN_RANGE
from devices.signals.recording import GAP, Excerpt, Recording, as_simulated
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import MOST_BYTES, FilePath, Item, Options, replacing
from studio.formats.signals import channels
from studio.formats.signals.edf_file import EdfFile, Event, Signal

warnings.filterwarnings("ignore", module="edfio")
END, STATUS = "end of data", "Status"
SIMULATOR = "ECGI_Studio_simulated"
LONGEST_WHOLE_BYTES = 1_000_000_000
"""Of a longer file only the start is read, unless a window is given."""
FIRST_PART_VALUES = 16_000_000
"""How much that start holds: half a minute of 256 channels at 2,048 Hz."""
_LONGEST_CODE = 72


def leads_of(file: EdfFile) -> list[Signal]:
    leads = [signal for signal in file.signals if signal.name != STATUS]
    if not leads:
        raise InputError("It holds no samples. Check that it is the right file, and whole.")
    return leads


def items(path: Path) -> list[Item]:
    """Return the channels at the ECG's rate, and as spares those at each other rate."""
    file = EdfFile(path)
    rates = channels.rates_by_merit(leads_of(file))
    return [
        Item("recording", channels.item_name(rate, rates), partial(_read, file, rate), rate != rates[0], windowed=True)
        for rate in rates
    ]


def sample_count(file: EdfFile, lead: Signal, events: list[Event]) -> int:
    """Return a lead's length, without the padding of our own files' last record."""
    ends = [round(time * lead.rate / 1000) for time, text in events if text == END]
    return min([file.records * lead.samples, *ends])


def _chosen(file: EdfFile, leads: int, count: int, rate: float, options: Options) -> range:
    """Return the samples to read."""
    if options.window is not None:
        return options.samples(count, rate)
    if file.path.stat().st_size <= LONGEST_WHOLE_BYTES and 8 * leads * count <= MOST_BYTES:
        return range(count)
    seconds = max(FIRST_PART_VALUES // (leads * rate), 1)
    return range(min(round(seconds * rate), count))


def _read(file: EdfFile, own_rate: float, options: Options) -> Recording:
    leads = [lead for lead in leads_of(file) if lead.rate == own_rate]
    rate = options.sample_rate or own_rate
    events = file.events()
    count = sample_count(file, leads[0], events)
    samples = _chosen(file, len(leads), count, rate, options)
    channels.require_signals(len(leads), len(samples))
    factors, unit_notes = channels.to_millivolts(leads, options)
    signals = _values(file, leads, samples, physical=True)
    signals *= factors
    signals.setflags(write=False)
    words = [signal for signal in file.signals if signal.name == STATUS and signal.rate == own_rate][:1]
    status = _values(file, words, samples, physical=False)[0] & 0xFFFFFF if words else None
    events = [(time * own_rate / rate, text) for time, text in events if text != END]
    start, stop = 1000 * samples.start / rate, 1000 * samples.stop / rate
    if len(samples) < count:
        events = [(time - start, text) for time, text in events if start <= time < stop]
    notes = channels.left_out(leads_of(file), own_rate) + _file_notes(file, leads, events) + unit_notes
    if status is not None and file.sample_bytes == 3:
        notes += _status_notes(status, file.head)
    names = tuple(lead.name for lead in leads)
    recording = Recording(
        signals, rate, names, events=tuple(events), status=status, subject=subject_in(file.head), notes=tuple(notes)
    )
    if len(samples) < count:
        excerpt = Excerpt(str(file.path.absolute()), start, 1000 * count / rate, options.signal_unit or "")
        note = f"This is {start / 1000:g} to {stop / 1000:g} s of a recording of {count / rate:g} s."
        if options.window is None:
            note += " Choose another part under Signals > Whole file, or pass `window=` in Python."
        recording = replace(recording, excerpt=excerpt, notes=(note, *notes))
    return as_simulated(recording) if is_simulated(file.head) else recording


def _values(file: EdfFile, signals: list[Signal], samples: range, *, physical: bool) -> Array:
    """Return (signals, samples), in the signals' units or as counts."""
    length = signals[0].samples
    values = np.empty((len(signals), len(samples)), float if physical else np.int32)
    for records, rows in file.blocks(signals, range(samples.start // length, -(-samples.stop // length))):
        first = max(records.start * length, samples.start)
        last = min(records.stop * length, samples.stop)
        for target, signal, counts in zip(values, signals, rows, strict=True):
            wanted = counts[first - records.start * length : last - records.start * length]
            target[first - samples.start : last - samples.start] = signal.physical(wanted) if physical else wanted
    return values


def _file_notes(file: EdfFile, leads: list[Signal], events: list[Event]) -> list[str]:
    notes = []
    if file.declared_records > file.records:
        notes.append(f"The file is cut short: it holds {file.records} of its {file.declared_records} records.")
    if raw := [lead.name for lead in leads if not lead.is_calibrated]:
        notes.append(f"These channels have no calibration, and hold bare counts: {channels.listed(raw)}.")
    if gaps := [f"{time / 1000:.1f}" for time, text in events if text.startswith(GAP)]:
        notes.append(f"The recording has gaps, at {channels.listed(gaps)} s.")
    return notes


def _status_notes(status: Array, head: bytes) -> list[str]:
    """BioSemi keeps the amplifier's state in the top byte. Other programs write only triggers, and leave it clear."""
    if not (status >> 16).any() and not _equipment(head).startswith("ECGI_Studio"):
        return []
    notes = []
    lost = status & CMS_IN_RANGE == 0
    if lost.any():
        notes.append(f"CMS was out of range for {lost.mean():.0%} of the recording. Those samples are not valid.")
    if (status & BATTERY_LOW).any():
        notes.append("The amplifier's battery was low.")
    return notes


def _equipment(head: bytes) -> str:
    """Return the equipment's code, the fifth word of EDF+'s recording field."""
    words = head[88:168].decode("latin-1").split()
    return words[4] if len(words) >= 5 and words[0] == "Startdate" else ""


def is_simulated(head: bytes) -> bool:
    """Return whether a header names our simulations as its equipment."""
    return _equipment(head) in (SIMULATOR, "simulated")


def subject_in(head: bytes) -> str:
    """Return the subject's code in a header. Only EDF+ has one; elsewhere the field is free text, and may be a name."""
    found = re.match(r"(\S+) [MFX] (X|[0-9]{2}-[A-Z]{3}-[0-9]{4}) ", head[8:88].decode("latin-1"))
    return unquote(found[1].replace("_", " ")) if found and found[1] != "X" else ""


def subject_code(subject: str, *, whole: bool = False) -> str:
    """Return a label as one ASCII word, with other letters escaped. A long one is cut, unless it must be whole."""
    code = quote("_".join(subject.split()), string.punctuation.replace("%", ""), errors="replace")
    if whole and len(code) > _LONGEST_CODE:
        raise InputError("The subject's label is too long for the file's header. Give a shorter one.")
    return code[:_LONGEST_CODE] or "X"


def ascii_field(text: str, width: int) -> str:
    """Return text as a header can hold it."""
    return "".join(c if " " <= c <= "~" else "?" for c in text)[:width]


def write(path: FilePath, recording: Recording) -> None:
    """Write whole seconds, padded; an annotation marks where the data end."""
    import edfio

    if not np.isfinite(recording.signals).all():
        raise InputError(f"{path}: EDF and BDF cannot hold NaN. Interpolate the bad leads, or write .mat or .npz.")
    wide = Path(path).suffix.lower() == ".bdf"
    seconds = next((k for k in range(1, 101) if math.isclose(k * recording.rate, round(k * recording.rate))), None)
    if seconds is None:
        raise InputError(f"{path}: A rate of {recording.rate} Hz fits no EDF record. Write .mat or .npz.")
    count = recording.signals.shape[1]
    padded = np.pad(recording.signals, ((0, 0), (0, -count % round(seconds * recording.rate))), "edge")
    signal, container = (edfio.BdfSignal, edfio.Bdf) if wide else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal(
            row,
            recording.rate,
            label=ascii_field(f"{name}." if name.strip() == STATUS else name, 16),
            physical_dimension="mV",
            physical_range=(np.floor(row.min() - 1e-3), np.ceil(row.max() + 1e-3)),
        )
        for name, row in zip(recording.names, padded, strict=True)
    ]
    events = [
        edfio.EdfAnnotation(time / 1000, None, text)
        for time, text in (*recording.events, (1000 * count / recording.rate, END))
    ]
    about = {
        "patient": edfio.Patient(code=subject_code(recording.subject)),
        "recording": edfio.Recording(equipment_code=SIMULATOR if recording.simulated else "X"),
    }
    with replacing(path) as partial:
        container(signals, annotations=events, data_record_duration=seconds, **about).write(partial)  # type: ignore[arg-type]
