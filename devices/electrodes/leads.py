"""Leads and references, made from electrodes' potentials."""

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError

LIMBS = ("RA", "LA", "LL")
TWELVE_ELECTRODES = (*LIMBS, "V1", "V2", "V3", "V4", "V5", "V6")
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", *TWELVE_ELECTRODES[3:])
FRANK_ELECTRODES = tuple("IECAMHF")

_FRANK = [
    [-0.781, 0, 0.171, 0.610, 0, 0, 0],
    [0, 0, 0, 0, 0.345, -1, 0.655],
    [-0.264, -0.374, -0.231, 0.133, 0.736, 0, 0],
]


def _rows(electrodes: Electrodes, signals: Array, names: tuple[str, ...], what: str) -> Array:
    if not electrodes.has(names):
        raise InputError(f"{what} needs electrodes named {', '.join(names)}. Add that layout.")
    return np.asarray(signals)[[electrodes.index(name) for name in names]]


def twelve_leads(electrodes: Electrodes, signals: Array) -> dict[str, Array]:
    """Return the 12-lead ECG, with the chest leads against Wilson's central terminal.

    Parameters
    ----------
    electrodes : Electrodes
        They must include RA, LA, LL and V1 to V6.
    signals : (electrodes, samples) array
        In mV, against any reference.

    Returns
    -------
    dict of (samples,) arrays
        I, II, III, aVR, aVL, aVF and V1 to V6, in mV.
    """
    rows = _rows(electrodes, signals, TWELVE_ELECTRODES, "The 12-lead ECG")
    right, left, foot, *chest = rows - rows[:3].mean(axis=0)
    return dict(
        zip(
            TWELVE_LEADS,
            [left - right, foot - right, foot - left, 1.5 * right, 1.5 * left, 1.5 * foot, *chest],
            strict=True,
        )
    )


def frank_leads(electrodes: Electrodes, signals: Array) -> Array:
    """Return the vectorcardiogram in Frank's lead system.

    Parameters
    ----------
    electrodes : Electrodes
        They must include I, E, C, A, M, H and F.
    signals : (electrodes, samples) array
        In mV, against any reference.

    Returns
    -------
    (3, samples) array
        X (to the left), Y (to the feet) and Z (to the back), in mV.

    References
    ----------
    Frank (1956).
    """
    return np.tensordot(_FRANK, _rows(electrodes, signals, FRANK_ELECTRODES, "The VCG"), axes=1)


def reference_signal(electrodes: Electrodes, signals: Array, reference: str) -> Array:
    """Return what to subtract for a reference: "wilson", "average", or one electrode's name."""
    if reference == "wilson":
        return _rows(electrodes, signals, LIMBS, "Wilson's terminal").mean(axis=0)
    return np.nanmean(signals, axis=0) if reference == "average" else np.asarray(signals)[electrodes.index(reference)]
