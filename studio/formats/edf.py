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
from devices.signals.recording import GAP, SIMULATED, Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import SIGNAL_UNITS, FilePath, Item, Options, replacing, require_bytes, unit_named

warnings.filterwarnings("ignore", module="edfio")
END, STATUS = "end of data", "Status"
_LONGEST_CODE = 72


def items(path: Path) -> list[Item]:
    return [Item("recording", "signals", lambda options: _read(path, options))]


def _read(path: Path, options: Options) -> Recording:
    require_bytes(4 * path.stat().st_size)
    with path.open("rb") as file:
        head = file.read(256)
    edf = edfio.read_bdf(path) if head[0] == 0xFF else edfio.read_edf(path)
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
    if head[192:197] in (b"EDF+D", b"BDF+D") and not edf.is_continuous:
        notes.append("The recording is interrupted in places, and its pieces were joined end to end.")
    events = [(1000 * event.onset, event.text) for event in edf.annotations]
    count = next((round(time * rate / 1000) for time, text in events if text == END), None)
    odd = [signal.label for signal in leads if unit_named(signal.physical_dimension, SIGNAL_UNITS) is None]
    if odd and options.signal_unit is None:
        notes.append(
            f"These channels give no unit of voltage, and were read as mV: {', '.join(odd)}. See --signal-unit."
        )
    units = [options.signal_unit or unit_named(signal.physical_dimension, SIGNAL_UNITS) or "mV" for signal in leads]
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
    if b"simulated" in head[88:168].lower():
        notes.append(SIMULATED)
    return Recording(
        signals,
        options.sample_rate or rate,
        tuple(signal.label for signal in leads),
        events=tuple(event for event in events if event[1] != END),
        status=None if status is None else np.array(status[:count]) & 0xFFFFFF,
        subject=subject_in(head),
        notes=tuple(notes),
    )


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
            label=ascii_field(name, 16),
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
        "recording": edfio.Recording(equipment_code="simulated" if SIMULATED in recording.notes else "X"),
    }
    with replacing(path) as partial:
        container(signals, annotations=events, data_record_duration=seconds, **about).write(partial)  # type: ignore[arg-type]
