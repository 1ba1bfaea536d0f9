"""WFDB records."""

import re
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from devices.signals.recording import Recording, as_simulated
from segmentation.core.errors import InputError
from studio.formats.items import FilePath, Item, Options, replacing, require_bytes
from studio.formats.signals import channels
from studio.formats.signals.channels import Channel
from studio.formats.text.parsing import read_text

_SIMULATED = "<ecgi-studio-simulated>: 1"
"""A key and its value, in the form that PhysioNet's headers give facts about a record."""


def items(path: Path) -> list[Item]:
    """Return the channels at the ECG's rate, and as spares those with other numbers of samples to a frame."""
    name = str(path.resolve().with_suffix(""))
    header = wfdb.rdheader(name)
    if not isinstance(header, wfdb.Record):
        # The channels of a record in several segments are known only once it is read.
        return [Item("recording", "signals", partial(_read, path, header, None))]
    rates = channels.rates_by_merit(_channels(path, header, header))
    return [
        Item("recording", channels.item_name(rate, rates), partial(_read, path, header, rate), rate != rates[0])
        for rate in rates
    ]


def _channels(path: Path, header: Any, record: Any) -> list[Channel]:
    """The library drops all that is not ASCII, and so makes V of µV. Names and units are taken from the text."""
    lines = [line.split(None, 8) for line in read_text(path.with_suffix(".hea")).split("\n")]
    lines = [line for line in lines if line and line[0][0] != "#"][1:]
    found = []
    for k in range(record.n_sig):
        fields = lines[k] if isinstance(header, wfdb.Record) else []
        gain, _, unit = "".join(fields[2:3]).partition("/")
        name = "".join(fields[8:]).strip() or record.sig_name[k] or str(k + 1)
        uncalibrated = re.fullmatch(r"0+(\.0*)?(\(.*\))?", gain)
        unit = "" if uncalibrated else unit or record.units[k]
        found.append(Channel(name, unit, float(record.fs) * (record.samps_per_frame[k] or 1)))
    return found


def _read(path: Path, header: Any, rate: float | None, options: Options) -> Recording:
    frame = sum(count or 1 for count in header.samps_per_frame) if isinstance(header, wfdb.Record) else header.n_sig
    channels.require_signals(header.n_sig, 1)
    require_bytes(8 * frame * (header.sig_len or 0))
    record = wfdb.rdrecord(str(path.resolve().with_suffix("")), smooth_frames=False)
    every = _channels(path, header, record)
    rate = rate or channels.rates_by_merit(every)[0]
    rows = [k for k, channel in enumerate(every) if channel.rate == rate]
    factors, notes = channels.to_millivolts([every[k] for k in rows], options)
    recording = Recording(
        np.array([record.e_p_signal[k] for k in rows]) * factors,
        options.sample_rate or rate,
        tuple(every[k].name for k in rows),
        notes=(*channels.left_out(every, rate), *notes),
    )
    return as_simulated(recording) if _SIMULATED in (header.comments or ()) else recording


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
