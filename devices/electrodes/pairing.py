"""Find each electrode's channel in a recording: by a list of channels, by name, by number, or at last by order."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from segmentation.core.errors import InputError

Rows = tuple[int | None, ...]

_HOW_TO_LIST = "with --channels or in Electrodes > Channels"
# What EDF+ and amplifiers put before and after an electrode's name: the kind of signal, the reference, the unit.
_PREFIX = re.compile(r"^(ECG|EKG|EEG|EXG|BSPM?|POL|LEAD|CHANNEL|ELECTRODE)[\s_:.-]+(?=\w)")
_SUFFIX = re.compile(r"(?<=\w)([\s_:./-]+(REF\w*|AVG?|AVERAGE|CAR|WCT|CMS|GND|LE|[MUµΜ]V)|\s*[(\[].*[)\]]|\.+)$")


@dataclass(frozen=True)
class Pairing:
    """Each electrode's row in the recording, or None if it has no channel; and what the user should know of it."""

    rows: Rows
    notes: tuple[str, ...] = ()


def pair_channels(names: Sequence[str], channel_names: Sequence[str], channels: Sequence[int] | None = None) -> Pairing:
    """Return the pairing of electrodes, by their names and any list of their channels, with a recording's channels."""
    if channels is not None:
        return _by_list(channels, len(channel_names))
    names = [str(name) for name in names]
    channel_names = [str(name) for name in channel_names]
    if _is_counting(names) and _is_counting(channel_names):
        return _by_order(len(names), len(channel_names))
    attempts: tuple[Pairing, ...] = (
        Pairing(_matched([name.upper() for name in names], [name.upper() for name in channel_names])),
        Pairing(_matched([_plain(name) for name in names], [_plain(name) for name in channel_names])),
        _by_number(names, channel_names),
    )
    if all(name.strip().isdigit() for name in names):
        # Bare numbers may count from 0 on one side alone, which only the last attempt allows for.
        attempts = attempts[-1:]
    best = min(attempts, key=lambda attempt: attempt.rows.count(None))
    found = len(names) - best.rows.count(None)
    if found == len(names):
        return best
    in_order = all(row in (None, own) for own, row in enumerate(best.rows))
    if len(names) == len(channel_names) and in_order:
        return _by_order(len(names), len(channel_names))
    if 2 * found <= len(names):
        return _by_order(len(names), len(channel_names))
    if _is_counting(channel_names):
        # Unnamed channels do not say which electrodes they lack, and the numbers may be those of the torso's vertices.
        if len(names) == len(channel_names) and found >= 0.9 * len(names):
            odd = ", ".join(name for name, row in zip(names, best.rows, strict=True) if row is None)
            raise InputError(
                f"The electrodes are numbered as the channels are, but there is no channel {odd}. "
                f"Correct the numbers, or list the channels {_HOW_TO_LIST}."
            )
        return _by_order(len(names), len(channel_names))
    return best


def _by_list(channels: Sequence[int], count: int) -> Pairing:
    first, notes = 1, []
    if min(channels) == 0:
        first = 0
        notes.append("The electrodes' channels include a 0, so they were counted from 0.")
    for channel in (min(channels), max(channels)):
        if not first <= channel < count + first:
            raise InputError(
                f"Channel {channel} is asked for, and the recording has {count}, counted from {first}. "
                "Correct the channel list."
            )
    channel, uses = Counter(channels).most_common(1)[0]
    if uses > 1:
        raise InputError(f"Channel {channel} is given to two electrodes. Correct the channel list.")
    return Pairing(tuple(channel - first for channel in channels), tuple(notes))


def _by_order(electrodes: int, channels: int) -> Pairing:
    if electrodes > channels:
        raise InputError(
            f"There are {electrodes} electrodes and only {channels} channels. Give the electrodes that were worn, "
            "or name the channels after their electrodes."
        )
    if electrodes < channels:
        raise InputError(
            f"There are {electrodes} electrodes and {channels} channels. Say which channels they are, "
            f"such as 1-{electrodes}, {_HOW_TO_LIST}."
        )
    note = "No names tie the electrodes to the channels, so they were paired in the order of their files."
    return Pairing(tuple(range(channels)), (note,))


def _by_number(names: Sequence[str], channel_names: Sequence[str]) -> Pairing:
    """Pair "E007" with "ch7". Every electrode must be of one series, and the channels' longest series counts."""
    own = _series(names)
    theirs = _series(channel_names)
    numbers = [number for number in theirs if number is not None]
    nothing = Pairing((None,) * len(names))
    if None in own or not numbers:
        return nothing
    lowest = min(number for number in own if number is not None)
    highest = max(number for number in own if number is not None)
    if _is_counting(channel_names) and len(names) < len(numbers) and highest - lowest + 1 == len(names):
        # V1 to V6, or 1 to 192 among 512, could be any of the unnamed channels.
        return nothing
    shift = 0
    if lowest == 0 and min(numbers) == 1:
        shift = 1
    elif lowest == 1 and min(numbers) == 0 and highest == max(numbers) + 1:
        shift = -1
    rows = _matched([None if number is None else number + shift for number in own], theirs)
    if not shift:
        return Pairing(rows)
    note = f"The electrodes count from {lowest} and the channels from {min(numbers)}, and they were paired so."
    return Pairing(rows, (note,))


def _series(names: Sequence[str]) -> list[int | None]:
    """Return the number in each name that has the commonest wording around one number; None for the other names."""
    parts = [re.fullmatch(r"(\D*)([0-9]+)(\D*)", _plain(name)) for name in names]
    wordings = Counter((part[1], part[3]) for part in parts if part)
    if not wordings:
        return [None] * len(names)
    usual = wordings.most_common(1)[0][0]
    return [int(part[2]) if part and (part[1], part[3]) == usual else None for part in parts]


def _plain(name: str) -> str:
    """Return a name without its prefix, suffix, separators and padding: "V1" for "ECG v01-Ref"."""
    name = _PREFIX.sub("", name.strip().upper())
    name = _SUFFIX.sub("", _SUFFIX.sub("", name))
    name = re.sub(r"(?<![0-9])0+(?=[0-9])", "", name)
    return re.sub(r"(?<=[^\W\d_])[\s_#.-]+(?=[0-9])", "", name)


def _matched(keys: Sequence[Hashable], channel_keys: Sequence[Hashable]) -> Rows:
    """Return the row of the channel with each key. A key that either side has twice matches nothing."""
    own, theirs = Counter(keys), Counter(channel_keys)
    rows = {key: row for row, key in enumerate(channel_keys) if key is not None and theirs[key] == 1}
    return tuple(rows.get(key) if own[key] == 1 else None for key in keys)


def _is_counting(names: Sequence[str]) -> bool:
    """Return whether names are 1, 2, 3 and so on, as they are when a file gives none."""
    return all(name == str(number) for number, name in enumerate(names, 1))
