"""EDF and BDF."""

import math
import re
import string
import warnings
from pathlib import Path
from urllib.parse import quote, unquote

import edfio
import numpy as np

from devices.amplifiers.amplifier import BATTERY_LOW, CMS_IN_RANGE
from devices.signals.recording import GAP, Recording, as_simulated
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import SIGNAL_UNITS, FilePath, Item, Options, replacing, require_bytes, unit_named
from studio.formats.text.parsing import decoded

warnings.filterwarnings("ignore", module="edfio")
END, STATUS = "end of data", "Status"
SIMULATOR = "ECGI_Studio_simulated"
_LONGEST_CODE = 72


def items(path: Path) -> list[Item]:
    return [Item("recording", "signals", lambda options: _read(path, options))]


def _read(path: Path, options: Options) -> Recording:
    require_bytes(4 * path.stat().st_size)
    data = bytearray(path.read_bytes())
    head = bytes(data[:256])
    # Some programs write the ranges with decimal commas.
    ranges = slice(256 + 104 * int(head[252:]), 256 + 120 * int(head[252:]))
    data[ranges] = data[ranges].replace(b",", b".")
    edf = (edfio.read_bdf if head[0] == 0xFF else edfio.read_edf)(data, header_encoding="latin-1")
    status: Array | None = next((signal.digital for signal in edf.signals if signal.label == STATUS), None)
    leads = [signal for signal in edf.signals if signal.label != STATUS]
    if not leads or not edf.num_data_records:
        raise InputError("It holds no samples. Check that it is the right file, and whole.")
    rates = [signal.sampling_frequency for signal in leads]
    rate, notes = max(rates, key=lambda value: (rates.count(value), value)), []
    if others := [signal.label for signal in leads if signal.sampling_frequency != rate]:
        notes.append(f"Channels at another rate than {rate:g} Hz were left out: {', '.join(others)}.")
    leads = [signal for signal in leads if signal.sampling_frequency == rate]
    if int(head[236:244]) > edf.num_data_records:
        notes.append(f"The file is cut short: it holds {edf.num_data_records} of its {int(head[236:244])} records.")
    events = [(1000 * event.onset, event.text) for event in edf.annotations]
    if head[192:197] in (b"EDF+D", b"BDF+D") and not edf.is_continuous:
        events = _joined(events, _onsets(data, edf.num_data_records), 1000 * edf.data_record_duration)
    if raw := [s.label for s in leads if s.physical_min == s.physical_max or s.digital_min == s.digital_max]:
        notes.append(f"These channels have no calibration, and hold bare counts: {', '.join(raw)}.")
    stated = [unit_named(_text(signal.physical_dimension), SIGNAL_UNITS) for signal in leads]
    count = next((round(time * rate / 1000) for time, text in events if text == END), None)
    odd = [signal.label for signal, unit in zip(leads, stated, strict=True) if unit is None]
    if odd and options.signal_unit is None:
        notes.append(
            f"These channels give no unit of voltage, and were read as mV: {', '.join(odd)}. See --signal-unit."
        )
    units = [options.signal_unit or unit or "mV" for unit in stated]
    signals = np.empty((len(leads), len(leads[0].digital[:count])))
    for row, signal, unit in zip(signals, leads, units, strict=True):
        row[:] = signal.data[:count] * SIGNAL_UNITS[unit]
    signals.setflags(write=False)
    if gaps := [f"{time / 1000:.1f}" for time, text in events if text.startswith(GAP)]:
        notes.append(f"The recording has gaps, at {', '.join(gaps[:8])}{', …' * (len(gaps) > 8)} s.")
    if status is not None and head[0] == 0xFF and len(status):
        if (status & CMS_IN_RANGE == 0).any():
            notes.append(
                f"CMS was out of range for {np.mean(status & CMS_IN_RANGE == 0):.0%} of the recording. "
                "Those samples are not valid."
            )
        if (status & BATTERY_LOW).any():
            notes.append("The amplifier's battery was low.")
    recording = Recording(
        signals,
        options.sample_rate or rate,
        tuple(_text(signal.label) for signal in leads),
        events=tuple(event for event in events if event[1] != END),
        status=None if status is None else np.array(status[:count]) & 0xFFFFFF,
        subject=subject_in(head),
        notes=tuple(notes),
    )
    return as_simulated(recording) if is_simulated(head) else recording


def is_simulated(head: bytes) -> bool:
    """Return whether the equipment's code, the fifth word of EDF+'s recording field, is that of our simulations."""
    words = head[88:168].decode("latin-1").split()
    return len(words) >= 5 and words[0] == "Startdate" and words[4] in (SIMULATOR, "simulated")


def _text(field: str) -> str:
    """Headers should be ASCII, but µV and accents come in Latin-1 or UTF-8."""
    return decoded(field.encode("latin-1").rstrip(b"\0 "))


def _onsets(data: bytearray, records: int) -> Array:
    """Return each record's start in ms from the first, which EDF+ puts ahead of its annotations."""
    count, width = int(data[252:256]), 3 if data[0] == 0xFF else 2
    first = next(k for k in range(count) if data[259 + 16 * k : 271 + 16 * k] == b" Annotations")
    sizes = [width * int(data[at : at + 8]) for at in range(256 + 216 * count, 256 + 224 * count, 8)]
    starts = 256 * (count + 1) + sum(sizes[:first]) + sum(sizes) * np.arange(records)
    onsets = np.array([float(data[at : data.index(0x14, at)]) for at in starts.tolist()])
    return 1000 * (onsets - onsets[0])


def _joined(events: list[tuple[float, str]], onsets: Array, length: float) -> list[tuple[float, str]]:
    """Return the events on the clock of records joined end to end, with a gap at each break."""
    records = np.maximum(np.searchsorted(onsets, [time for time, _ in events], "right") - 1, 0).tolist()
    moved = [(k * length + min(t - onsets[k], length), text) for k, (t, text) in zip(records, events, strict=True)]
    lost = enumerate(np.diff(onsets) - length, 1)
    gaps = [(k * length, f"{GAP} {ms:g} ms are missing") for k, ms in lost if ms > 0.01]
    return sorted((float(time), text) for time, text in moved + gaps)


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
