"""What the formats of recordings share: units, and the choice among channels at several rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.electrodes.electrodes import MOST_CHANNELS
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import SIGNAL_UNITS, Options, require_bytes, unit_named

_ECG = re.compile(r".*E[CK]G.*|(ML)?(I{1,3}|aV[RLF]|V[0-9]?)", re.IGNORECASE)
FEWEST_MAPPING_LEADS = 32
MOST_LISTED = 12


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    """As the file spells it."""
    rate: float = 0.0

    @property
    def voltage_unit(self) -> str | None:
        return unit_named(self.unit, SIGNAL_UNITS)


def listed(names: Sequence[str]) -> str:
    """Return some names for a note, the first few if there are many."""
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more


def require_signals(channels: int, samples: int) -> None:
    """Refuse a recording beyond the limits, before it is allocated."""
    if channels > MOST_CHANNELS:
        raise InputError(f"It declares {channels:,} channels; the limit is {MOST_CHANNELS:,}. Export some of them.")
    require_bytes(8 * channels * samples)


def to_millivolts(channels: Sequence[Channel], options: Options) -> tuple[Array, list[str]]:
    """Return each channel's factor (channels, 1), and a note of those whose unit is no voltage."""
    factors = [SIGNAL_UNITS[options.signal_unit or channel.voltage_unit or "mV"] for channel in channels]
    odd = [channel.name for channel in channels if channel.voltage_unit is None]
    notes = []
    if odd and options.signal_unit is None:
        notes.append(f"These channels give no unit of voltage, and were read as mV: {listed(odd)}. See --signal-unit.")
    return np.array(factors)[:, None], notes


def rates_by_merit(channels: Sequence[Channel]) -> list[float]:
    """Return the channels' rates, first that of the ECG: by its leads' names, or else by the most voltages."""

    def merit(rate: float) -> tuple[float, ...]:
        group = [channel for channel in channels if channel.rate == rate]
        voltages = sum(channel.voltage_unit is not None and "EEG" not in channel.name.upper() for channel in group)
        is_ecg = voltages >= FEWEST_MAPPING_LEADS or any(_ECG.fullmatch(channel.name) for channel in group)
        return is_ecg, voltages, len(group), rate

    return sorted({channel.rate for channel in channels}, key=merit, reverse=True)


def item_name(rate: float, rates: Sequence[float]) -> str:
    return "signals" if rate == rates[0] else f"{rate:g} Hz"


def left_out(channels: Sequence[Channel], rate: float) -> list[str]:
    """Return a note of the channels at other rates, if there are any."""
    others = [channel.name for channel in channels if channel.rate != rate]
    if not others:
        return []
    return [f"Channels at another rate than {rate:g} Hz were left out: {listed(others)}. Choose them with #NUMBER."]
