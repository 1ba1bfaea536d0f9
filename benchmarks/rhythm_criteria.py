"""The textbook's criteria for each rhythm, judged from the twelve leads alone. Tests and benchmarks share them."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, signal

from devices import measure_ecg
from devices.electrodes.leads import TWELVE_LEADS

RATE = 1000.0
Criteria = dict[str, tuple[float, float, float]]
"""Each criterion's measured value, and its least and greatest normal values."""


class Reading:
    """An ECG at 1 kHz, with its median beat."""

    def __init__(self, leads):
        self.leads = np.asarray(leads)
        self.found = measure_ecg(self.leads, sample_rate=RATE)
        self.beat = dict(zip(TWELVE_LEADS, self.found.beat, strict=True))

    def qrs(self, lead):
        return self.beat[lead][self.found.qrs_onset : self.found.qrs_end]

    def p_wave(self, lead):
        wave = self.beat[lead][self.found.p_onset : self.found.p_end]
        return wave - wave[0]

    def st(self, lead):
        """The level 40 ms after the J point, against the level before the P wave."""
        return self.beat[lead][self.found.qrs_end + 40] - self.beat[lead][self.found.p_onset - 10]

    def t_wave(self, lead):
        wave = self.beat[lead][self.found.qrs_end + 60 : self.found.t_end]
        return wave[np.abs(wave).argmax()]

    def p_times(self):
        """The times of the P waves, found in what is left of the leads without the T wave's main directions."""
        found = self.found
        directions = np.linalg.svd(found.beat[:, found.qrs_end : found.t_end], full_matrices=False)[0][:, :3]
        rest = self.leads - directions @ directions.T @ self.leads
        size = np.linalg.norm(rest, axis=0)
        for time in found.beats.astype(int):
            size[max(time - 65, 0) : time + 75] = 0
        size = ndimage.gaussian_filter1d(size, 20)
        return signal.find_peaks(size, height=0.55 * size.max(), distance=300)[0]

    def delays(self):
        """For each P wave but the last, the ms to the next QRS; NaN if another P wave comes first."""
        p_times, beats = self.p_times(), np.r_[self.found.beats, np.inf]
        following = beats[np.searchsorted(beats, p_times[:-1])]
        return np.where(following < p_times[1:], following - p_times[:-1], np.nan)


def sinus(ecg: Reading) -> Criteria:
    found = ecg.found
    return {
        "P, ms": (found.p_end - found.p_onset, 80, 120),
        "P in II, mV": (ecg.p_wave("II").max(), 0.05, 0.25),
        "P in aVR, mV": (ecg.p_wave("aVR").mean(), -1, -0.01),
        "PR": (found.pr, 120, 200),
        "QRS": (found.qrs, 80, 110),
        "QTc": (found.qtc, 360, 450),
        "SV1 + RV5": (ecg.qrs("V5").max() - ecg.qrs("V1").min(), 0.5, 3.5),
        "T in II": (ecg.t_wave("II"), 0.08, 1),
    }


def first_degree(ecg: Reading) -> Criteria:
    return {"PR": (ecg.found.pr, 201, 400)}


def wenckebach(ecg: Reading) -> Criteria:
    delays = ecg.delays()
    steps = np.diff(delays)
    return {"dropped": (np.isnan(delays).sum(), 1, 4), "least lengthening": (np.nanmin(steps), 15, 150)}


def mobitz_2(ecg: Reading) -> Criteria:
    delays = ecg.delays()
    return {"dropped": (np.isnan(delays).sum(), 1, 4), "PR's range": (np.nanmax(delays) - np.nanmin(delays), 0, 12)}


def third_degree(ecg: Reading) -> Criteria:
    return {
        "RR's range": (np.ptp(np.diff(ecg.found.beats)), 0, 25),
        "RR over PP": (np.median(np.diff(ecg.found.beats)) / np.percentile(np.diff(ecg.p_times()), 30), 1.3, 3),
        "PR's spread": (np.nanstd(ecg.delays()), 100, 500),
    }


def wpw(ecg: Reading) -> Criteria:
    complexes = np.array([ecg.qrs(lead) for lead in TWELVE_LEADS])
    slopes = np.linalg.norm(np.diff(complexes), axis=0)
    return {
        "PR": (ecg.found.pr, 60, 119),
        "QRS": (ecg.found.qrs, 111, 190),
        "delta's slope over the R wave's": (slopes[:25].mean() / slopes.max(), 0.03, 0.35),
        "R less S in V1": (ecg.qrs("V1").max() + ecg.qrs("V1").min(), 0.1, 9),
    }


def right_bundle(ecg: Reading) -> Criteria:
    v1 = ecg.qrs("V1")
    trough = 15 + v1[15:80].argmin()
    return {
        "QRS": (ecg.found.qrs, 120, 180),
        "r in V1": (v1[:trough].max(), 0.03, 9),
        "S in V1": (v1[trough], -9, -0.02),
        "R′ in V1": (v1[trough:].max(), 0.3, 9),
        "S in V6": (ecg.qrs("V6")[60:].min(), -9, -0.1),
    }


def left_bundle(ecg: Reading) -> Criteria:
    criteria = {"QRS": (ecg.found.qrs, 120, 200)}
    for lead in ("I", "V5", "V6"):
        criteria[f"mean QRS in {lead}"] = (ecg.qrs(lead).mean(), 0.05, 9)
        criteria[f"ST in {lead}"] = (ecg.st(lead), -1, -0.01)
        criteria[f"T in {lead}"] = (ecg.t_wave(lead), -2, -0.05)
    return criteria


def stemi(raised: tuple[str, ...], reciprocal: str) -> Callable[[Reading], Criteria]:
    def criteria(ecg: Reading) -> Criteria:
        elevations = {f"ST in {lead}": (ecg.st(lead), 0.1, 2) for lead in raised}
        return elevations | {f"ST in {reciprocal}": (ecg.st(reciprocal), -2, -0.05)}

    return criteria


def fibrillation(ecg: Reading) -> Criteria:
    intervals = np.diff(ecg.found.beats)
    return {
        "P waves": (ecg.found.pr is not None, 0, 0),
        "RR's variation": (intervals.std() / intervals.mean(), 0.12, 0.5),
    }


CRITERIA: dict[str, Callable[[Reading], Criteria]] = {
    "sinus": sinus,
    "av-block-1": first_degree,
    "mobitz-1": wenckebach,
    "mobitz-2": mobitz_2,
    "av-block-3": third_degree,
    "wpw": wpw,
    "rbbb": right_bundle,
    "lbbb": left_bundle,
    "stemi-anterior": stemi(("V2", "V3", "V4"), "III"),
    "stemi-inferior": stemi(("II", "III", "aVF"), "aVL"),
    "stemi-lateral": stemi(("I", "aVL", "V6"), "III"),
    "af": fibrillation,
}


def missed(criteria: Criteria) -> dict[str, float | None]:
    """Return the measured values that lie outside their limits."""
    outside = {
        name: value for name, (value, low, high) in criteria.items() if value is None or not low <= value <= high
    }
    return {name: None if value is None else round(float(value), 3) for name, value in outside.items()}
