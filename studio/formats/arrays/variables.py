"""Make surfaces, electrodes and recordings of the named arrays in a MATLAB or NumPy file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from devices.signals.recording import NO_RATE, Recording, as_simulated
from segmentation.core.arrays import Array
from studio.formats.arrays import structures
from studio.formats.arrays.structures import Group, first_numeric, is_numeric, texts
from studio.formats.items import SIGNAL_UNITS, Item, Options, require_bytes
from studio.formats.remarks import remark
from studio.formats.signals.channels import Channel, to_millivolts
from studio.formats.text.titles import stated_rate

_SIGNALS = ("potvals", "signals", "trial")
_RATES = (
    *("samplefrequency", "sample_rate", "fs", "samplerate", "sampling_rate", "srate", "fsample"),
    *("samplingrate", "samplingfrequency", "sampling_frequency", "sample_frequency", "sfreq"),
)
_NAMES = ("names", "label", "labels", "leadnames", "ch_names")
_UNITS = ("unit", "units", "chanunit")
_BAD_LEADS = ("badleads", "bad_leads", "badchannels", "bad_channels", "bads")
_SIMULATED = "ecgi_studio_simulated"


def recording_of(
    values: Array, options: Options, rate: float | None = None, unit: str | None = None, names: tuple[str, ...] = ()
) -> Recording:
    """Return a recording from a matrix, which is turned if only its columns match the number of leads."""
    signals, notes = np.atleast_2d(values), []
    if not names and options.leads is not None and len(signals) != options.leads == signals.shape[1]:
        signals = signals.T
        notes.append(f"The matrix has one column for each of the {options.leads} leads, and was transposed.")
    require_bytes(8 * signals.size)
    unit, rate = options.signal_unit or unit, options.sample_rate or rate
    if unit is None:
        peak = np.abs(signals[np.isfinite(signals)]).max(initial=0)
        hint = "uV" if peak > 150 else "V" if peak < 0.02 else None
        if hint:
            notes.append(
                f"The file gives no unit. Read as mV, the signals reach {peak:.3g}; "
                f"if they are in {hint}, pass --signal-unit {hint}."
            )
    if rate is None:
        notes.append(NO_RATE)
    scaled = signals.astype(float) * SIGNAL_UNITS[unit or "mV"]
    scaled[np.isinf(scaled)] = np.nan
    return Recording(scaled, rate, names, notes=tuple(notes))


def noted(recording: Recording, note: str) -> Recording:
    return replace(recording, notes=(*recording.notes, note))


def taken_for_leads(side: str, shape: tuple[int, ...]) -> str:
    """Return the note on a matrix that might be meant either way round."""
    return (
        f"The matrix is {shape[0]}×{shape[1]}, and each {side} was taken for a lead. "
        "If that is wrong, open the electrodes first, or pass `leads=`."
    )


def items_of(variables: Mapping[str, Any]) -> list[Item]:
    """Return what the variables hold. Their names are paths, such as "heart.pts"."""
    groups: dict[str, Group] = {}
    for path, value in variables.items():
        parent, _, name = path.rpartition(".")
        groups.setdefault(parent, {})[name.lower()] = value
    found = []
    for parent, group in groups.items():
        found += structures.geometry_items(parent, group)
        signals = first_numeric(group, _SIGNALS)
        if signals is not None and (signals is not group.get("trial") or "fsample" in group):
            found.append(
                Item("recording", parent or "signals", partial(_recording, signals, _inherited(groups, parent)))
            )
    known = {item.kind for item in found}
    for path, value in variables.items():
        if not (is_numeric(value) and value.size > 1 and value.ndim <= 2):
            continue
        group = _inherited(groups, path.rpartition(".")[0])
        found.append(Item("matrix", path, partial(_matrix, value), bool(known)))
        if "electrodes" not in known and value.ndim == 2 and 3 in value.shape:
            found.append(Item("electrodes", path, partial(structures.electrodes, value, group), True))
        is_timed = len(variables) == 1 or any(key in group for key in _RATES)
        if min(value.shape) > 1 or (is_timed and "recording" not in known):
            found.append(Item("recording", path, partial(_bare_recording, value, group), True))
    return found


def _inherited(groups: dict[str, Group], path: str) -> Group:
    """Return a structure's fields, with the sample rate of the structure around it if it has none of its own."""
    group = groups.get(path, {})
    if not path or any(key in group for key in _RATES):
        return group
    outer = _inherited(groups, path.rpartition(".")[0])
    return {key: outer[key] for key in _RATES if key in outer} | group


def _matrix(values: Array, _: Options) -> Array:
    require_bytes(8 * values.size)
    return values.astype(float)


def _bare_recording(values: Array, group: Group, options: Options) -> Recording:
    values = np.atleast_2d(values)
    if len(values) <= values.shape[1] or options.leads in values.shape:
        return _recording(values, group, options)
    # So many rows for so few columns are samples: no amplifier has that many channels.
    turned = len(values) > max(1024, 30 * values.shape[1])
    recording = _recording(values.T if turned else values, group, options)
    return noted(recording, taken_for_leads("column" if turned else "row", values.shape))


def _rate(group: Group) -> float | None:
    """Return the sample rate, which may be a text such as "2 kHz"."""
    number = first_numeric(group, _RATES)
    if number is not None:
        return float(number.flat[0]) or None
    return stated_rate(f"sample rate {''.join(texts(group, *_RATES)[:1])}")


def _bad_leads(group: Group, names: list[str], count: int) -> tuple[int, ...]:
    """Return the leads, from 1, that `leadinfo` flags or that a field lists: by number, by name or as a mask."""
    bad = {names.index(name) + 1 for name in texts(group, *_BAD_LEADS) if name in names}
    flags = first_numeric(group, ("leadinfo",))
    if flags is not None and flags.size == count:
        bad.update((np.flatnonzero(flags.ravel().astype(int) & 1) + 1).tolist())
    elif flags is not None and flags.any():
        remark(f"Its leadinfo has {flags.size} flags for {count} leads, and was not used.")
    listed = first_numeric(group, _BAD_LEADS)
    if listed is not None:
        numbers = listed.ravel().astype(int)
        if len(numbers) == count and np.isin(numbers, (0, 1)).all():
            numbers = np.flatnonzero(numbers) + 1
        if ((numbers >= 1) & (numbers <= count)).all():
            bad.update(numbers.tolist())
        elif numbers.size > 1 or numbers.any():
            remark(f"Its list of bad leads has numbers outside 1 to {count}, and was not used.")
    return tuple(sorted(bad))


def _recording(signals: Array, group: Group, options: Options) -> Recording:
    names, words = texts(group, *_NAMES), texts(group, *_UNITS)
    counted, flags = first_numeric(group, ("numleads",)), first_numeric(group, ("leadinfo",))
    count = len(names) if counted is None else counted.flat[0]
    if not count and flags is not None:
        count = flags.size
    signals = np.atleast_2d(signals)
    if len(signals) != count == signals.shape[1]:
        signals = signals.T
    unit = None
    if len(words) in (1, len(signals)) and all(words):
        labels = names if len(names) == len(words) else [f"those in {word}" for word in words]
        factors, notes = to_millivolts(list(map(Channel, labels, words)), options)
        if options.signal_unit is None:
            require_bytes(8 * signals.size)
            signals, unit = signals * factors, "mV"
        for note in notes:
            remark(note)
    gain = first_numeric(group, ("gain", "gains", "scale", "scalefactor", "resolution"))
    if gain is not None and (gain != 1).any():
        remark(f"It has a gain or scale of {gain.flat[0]:g}. The values were read as they stand, with none applied.")
    labels = names if len(names) == len(signals) else []
    recording = recording_of(signals, options, _rate(group), unit, tuple(labels))
    recording = replace(recording, bad_channels=_bad_leads(group, labels, len(recording.signals)))
    if is_numeric(group.get(_SIMULATED)) and group[_SIMULATED].all():
        return as_simulated(recording)
    return recording


def variables_of(recording: Recording) -> dict[str, Any]:
    """Return a recording as the fields of a `ts` structure."""
    flags = np.isin(np.arange(len(recording.signals)) + 1, recording.bad_channels).astype(float)
    counts = {"numleads": float(len(flags)), "numframes": float(recording.signals.shape[1])}
    rate = {} if recording.sample_rate is None else {"samplefrequency": float(recording.sample_rate)}
    mark = {_SIMULATED: 1.0} if recording.simulated else {}
    return {
        "potvals": recording.signals,
        "unit": "mV",
        "leadinfo": flags[:, None],
        "names": np.array(recording.names),
        **counts,
        **rate,
        **mark,
    }
