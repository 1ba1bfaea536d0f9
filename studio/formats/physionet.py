"""WFDB records."""

import re
import shutil
import tempfile
from pathlib import Path

import wfdb

from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from studio.formats.items import SIGNAL_UNITS, FilePath, Item, Options, replacing, require_bytes, unit_named


def items(path: Path) -> list[Item]:
    def load(options: Options) -> Recording:
        name = str(path.resolve().with_suffix(""))
        header = wfdb.rdheader(name)
        require_bytes(8 * header.n_sig * (header.sig_len or 0))
        record = wfdb.rdrecord(name)
        scales = [SIGNAL_UNITS[options.signal_unit or unit_named(unit, SIGNAL_UNITS) or "mV"] for unit in record.units]
        names = tuple(name or str(k) for k, name in enumerate(record.sig_name, 1))
        return Recording((record.p_signal * scales).T, options.sample_rate or float(record.fs), names)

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
            write_dir=folder,
        )
        for suffix in (".dat", ".hea"):
            with replacing(target.with_suffix(suffix)) as partial:
                shutil.copyfile(Path(folder, target.stem + suffix), partial)
