"""Find the twelve leads among a recording's channels."""

import re

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.leads import TWELVE_ELECTRODES, TWELVE_LEADS, twelve_leads
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

MOST_MISMATCH = 0.1  # Of the limb leads' size. Sampling and rounding stay far below it.
_CHEST = TWELVE_LEADS[6:]
_UNNAMED_ORDERS = (TWELVE_LEADS, ("I", "II", "III", *_CHEST, "aVR", "aVL", "aVF"))
_INCONSISTENT = (
    "The limb leads break Einthoven's law (III = II − I), so the leads do not share one scale, or two are exchanged."
)


def limb_leads(one: Array, two: Array) -> Array:
    """Return I, II, III, aVR, aVL and aVF from I and II."""
    return np.array([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2])


def _mismatch(leads: Array) -> float:
    limbs = np.nan_to_num(leads[:6] - np.nanmedian(leads[:6], axis=1, keepdims=True))
    errors = limbs - limb_leads(*limbs[:2])
    return float(np.linalg.norm(errors - errors.mean(axis=1, keepdims=True)) / (np.linalg.norm(limbs) + 1e-12))


def _plain(name: str) -> str:
    """Return a channel's name without what programs put round it, as in "ECG V1" or "Lead II (Einthoven)"."""
    return re.sub(r"\(.*\)|\b(ECG|EKG|LEAD)\b|\s", "", name.upper().replace("_", " "))


def recorded_leads(recording: Recording) -> tuple[Array, tuple[str, ...]]:
    """Return a recording's (12, samples) leads in the standard order, and any doubts about them.

    Its channels may be the leads, the eight independent ones (I, II and V1 to V6), or the nine electrodes. Twelve
    channels with no names are taken in the standard order or in ECGSIM's, whichever obeys Einthoven's law.
    """
    rows = {_plain(name): row for row, name in enumerate(recording.names)}
    signals = recording.signals

    def named(names: tuple[str, ...]) -> Array | None:
        if all(name.upper() in rows for name in names):
            return signals[[rows[name.upper()] for name in names]]
        return None

    if (leads := named(TWELVE_LEADS)) is not None:
        return leads, ((_INCONSISTENT,) if _mismatch(leads) > MOST_MISMATCH else ())
    if (eight := named(("I", "II", *_CHEST))) is not None:
        return np.vstack([limb_leads(*eight[:2]), eight[2:]]), ()
    if (nine := named(TWELVE_ELECTRODES)) is not None:
        electrodes = Electrodes(np.eye(9, 3) + np.arange(9)[:, None], TWELVE_ELECTRODES)
        return np.array(list(twelve_leads(electrodes, nine).values())), ()
    if len(signals) == len(TWELVE_LEADS) and not {lead.upper() for lead in TWELVE_LEADS} & set(rows):
        for order in _UNNAMED_ORDERS:
            leads = signals[[order.index(lead) for lead in TWELVE_LEADS]]
            if _mismatch(leads) < MOST_MISMATCH:
                return leads, (f"The channels have no leads' names, and were taken as {', '.join(order)}.",)
    missing = [lead for lead in ("I", "II", *_CHEST) if lead.upper() not in rows]
    raise InputError(
        f"The recording does not hold the twelve leads: it has no {', '.join(missing)}. "
        "Give a 12-lead ECG whose channels are named I, II, III, aVR, aVL, aVF and V1 to V6."
    )
