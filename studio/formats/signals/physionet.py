"""WFDB records."""

import re
import shutil
import tempfile
from pathlib import Path

import wfdb

from devices.signals.recording import Recording, as_simulated
from segmentation.core.errors import InputError
from studio.formats.items import SIGNAL_UNITS, FilePath, Item, Options, replacing, require_bytes, unit_named
from studio.formats.text.parsing import read_text

_SIMULATED = "<ecgi-studio-simulated>: 1"
"""A key and its value, in the form that PhysioNet's headers give facts about a record."""


def items(path: Path) -> list[Item]:
    def load(options: Options) -> Recording:
        name = str(path.resolve().with_suffix(""))
        header = wfdb.rdheader(name)
        require_bytes(8 * header.n_sig * (header.sig_len or 0))
        record = wfdb.rdrecord(name)
        words, names = list(record.units), list(record.sig_name)
        # The library drops all that is not ASCII, and so makes V of µV.
        lines = [line.split(None, 8) for line in read_text(path.with_suffix(".hea")).split("\n")]
        lines = [line for line in lines if line and line[0][0] != "#"][1:]
        for k, line in enumerate(lines if isinstance(header, wfdb.Record) else ()):
            words[k] = "".join(line[2:3]).partition("/")[2] or words[k]
            names[k] = "".join(line[8:]).strip() or names[k]
        labels = tuple(name or str(k) for k, name in enumerate(names, 1))
        units = [options.signal_unit or unit_named(word, SIGNAL_UNITS) for word in words]
        odd = ", ".join(label for label, unit in zip(labels, units, strict=True) if unit is None)
        note = f"These channels give no unit of voltage, and were read as mV: {odd}. See --signal-unit."
        signals = (record.p_signal * [SIGNAL_UNITS[unit or "mV"] for unit in units]).T
        recording = Recording(signals, options.sample_rate or float(record.fs), labels, notes=(note,) if odd else ())
        return as_simulated(recording) if _SIMULATED in (header.comments or ()) else recording

    return [Item("recording", "signals", load)]


def write(path: FilePath, recording: Recording) -> None:
    target, count = Path(path), len(recording.names)
    if not re.fullmatch(r"[-\w]+", target.stem, re.ASCII) or len(set(recording.names)) < count:
        raise InputError(
            f"{path}: WFDB needs distinct lead names, and a file name of letters, digits, - and _. Rename it."
        )
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrsamp(
            target.stem,
            recording.rate,
            ["mV"] * count,
            list(recording.names),
            recording.signals.T.copy(),
            fmt=["32"] * count,
            comments=[_SIMULATED] if recording.simulated else [],
            write_dir=folder,
        )
        with replacing(target.with_suffix(".hea")) as header, replacing(target.with_suffix(".dat")) as samples:
            shutil.copyfile(Path(folder, f"{target.stem}.hea"), header)
            shutil.copyfile(Path(folder, f"{target.stem}.dat"), samples)
