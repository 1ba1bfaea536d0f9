"""DICOM waveforms, such as a 12-lead ECG (PS3.3 C.10.9)."""

import re
from functools import partial
from typing import Any

import numpy as np
from pydicom.waveforms import multiplex_array

from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from studio.formats.items import SIGNAL_UNITS, Item, Options, unit_named


def items(header: Any) -> list[Item]:
    return [
        Item(
            "recording", str(group.get("MultiplexGroupLabel") or number + 1), partial(_read, header, number), number > 0
        )
        for number, group in enumerate(header.WaveformSequence)
    ]


def _name(channel: Any) -> str:
    return str(channel.ChannelSourceSequence[0].CodeMeaning).removeprefix("Lead ").split(" (")[0]


def _unit(channel: Any) -> str | None:
    if channel.get("ChannelSensitivity") is None or not channel.get("ChannelSensitivityUnitsSequence"):
        return None
    return unit_named(channel.ChannelSensitivityUnitsSequence[0].CodeValue, SIGNAL_UNITS)


def _read(header: Any, number: int, options: Options) -> Recording:
    group = header.WaveformSequence[number]
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise InputError("It is a DICOM sound recording, not an ECG. Check that it is the right file.")
    channels = group.ChannelDefinitionSequence
    counts = multiplex_array(header, number, as_raw=True).T
    signals = counts.astype(float)
    notes = []
    if group.get("WaveformPaddingValue"):
        absent = counts == np.frombuffer(group.WaveformPaddingValue, counts.dtype, 1)[0]
        signals[absent] = np.nan
        if absent.any():
            notes.append(f"The file marks {absent.mean():.0%} of its samples as absent.")
    for row, channel in zip(signals, channels, strict=True):
        row *= float(channel.get("ChannelSensitivity") or 1) * float(
            channel.get("ChannelSensitivityCorrectionFactor") or 1
        )
        row += float(channel.get("ChannelBaseline") or 0)
        assumed = "mV" if channel.get("ChannelSensitivityUnitsSequence") else "uV"
        row *= SIGNAL_UNITS[options.signal_unit or _unit(channel) or assumed]
    odd = [_name(channel) for channel in channels if _unit(channel) is None]
    if odd and options.signal_unit is None:
        notes.append(
            f"These channels give no unit of voltage, so their size is not known: {', '.join(odd)}. See --signal-unit."
        )
    states = [str(channel.get("ChannelStatus")) for channel in channels]
    bad = [number for number, state in enumerate(states, 1) if re.search("DISCONNECTED|INVALID", state)]
    rate = options.sample_rate or float(group.SamplingFrequency)
    return Recording(signals, rate, tuple(map(_name, channels)), notes=tuple(notes), bad_channels=tuple(bad))
