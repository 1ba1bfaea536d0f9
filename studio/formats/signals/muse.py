"""The resting ECG that GE's MUSE exports as XML. Nothing about the patient is read."""

import base64
import re
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import Item, Options
from studio.formats.signals.channels import Channel, listed, require_signals, to_millivolts
from studio.formats.text.parsing import number_in, read_text

# Einthoven's and Goldberger's leads, as weights of I and II.
_DERIVED = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
_LIMB_LEADS = ("I", "II", *_DERIVED)


def items(path: Path) -> list[Item]:
    """Return the rhythm strip, and as a spare the median beat."""
    text = read_text(path).lstrip()
    if re.search(r"<!ENTITY", text):
        raise InputError("It defines XML entities, which MUSE does not write. Export the ECG again.")
    found = []
    for waveform in ElementTree.fromstring(text).iter("Waveform"):
        name = _value(waveform, "WaveformType", "Rhythm").lower()
        found.append(Item("recording", name, partial(_read, waveform), name != "rhythm"))
    if not found:
        raise InputError("It is a MUSE report with no waveforms. Export it again with them.")
    return found


def _value(element: ElementTree.Element, tag: str, default: str | None = None) -> str:
    text = (element.findtext(tag) or "").strip() or default
    if text is None:
        raise InputError(f"Its {element.tag} lacks {tag}. Export the ECG again.")
    return text


def _samples(lead: ElementTree.Element) -> Array:
    """Return a lead in its own unit. One that starts late is NaN until then."""
    data = base64.b64decode("".join(_value(lead, "WaveFormData").split()), validate=True)
    counts = np.frombuffer(data, f"<i{int(_value(lead, 'LeadSampleSize', '2'))}")
    if int(_value(lead, "LeadSampleCountTotal", str(len(counts)))) != len(counts):
        raise InputError(f"Lead {_value(lead, 'LeadID')} is cut short or damaged. Export the ECG again.")
    delay = int(_value(lead, "LeadOffsetFirstSample", "0"))
    require_signals(12, delay)
    return np.concatenate([np.full(delay, np.nan), counts * number_in(_value(lead, "LeadAmplitudeUnitsPerBit"))])


def _read(waveform: ElementTree.Element, options: Options) -> Recording:
    leads = waveform.findall("LeadData")
    spelt = {name.upper(): name for name in _LIMB_LEADS}
    names = [spelt.get(_value(lead, "LeadID").upper(), _value(lead, "LeadID")) for lead in leads]
    if len(set(names)) < len(names):
        raise InputError("It holds a lead in several pieces, which are not joined. Export a continuous rhythm strip.")
    channels = [Channel(name, _value(lead, "LeadAmplitudeUnits", "")) for name, lead in zip(names, leads, strict=True)]
    factors, notes = to_millivolts(channels, options)
    samples = [_samples(lead) for lead in leads]
    length = max(map(len, samples))
    require_signals(len(samples), length)
    rows = {
        name: np.pad(values, (0, length - len(values)), constant_values=np.nan) * factor
        for name, values, factor in zip(names, samples, factors, strict=True)
    }
    off = {name for name, lead in zip(names, leads, strict=True) if _value(lead, "LeadOff", "").upper() == "TRUE"}
    derived = [name for name in _DERIVED if name not in rows]
    if derived and {"I", "II"} <= rows.keys():
        for name in derived:
            rows[name] = _DERIVED[name][0] * rows["I"] + _DERIVED[name][1] * rows["II"]
        if off & {"I", "II"}:
            off.update(derived)
        notes.append(f"These leads were worked out from I and II: {listed(derived)}.")
    order = [name for name in _LIMB_LEADS if name in rows] + [name for name in rows if name not in _LIMB_LEADS]
    rate = number_in(_value(waveform, "SampleBase")) * 10.0 ** int(_value(waveform, "SampleExponent", "0"))
    return Recording(
        np.array([rows[name] for name in order]),
        options.sample_rate or rate,
        tuple(order),
        bad_channels=tuple(number for number, name in enumerate(order, 1) if name in off),
        notes=tuple(notes),
    )
