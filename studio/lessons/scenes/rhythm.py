"""Whole heartbeats of the phantom: the P wave and AV conduction, ectopic sites, and infarcts."""

from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

import devices
import solvers
from segmentation import heart_regions
from studio.lessons.pictures import BLUE, YELLOW, Array, Chart, Line, Solid, Spots, TwelveLead
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes import body
from studio.lessons.scenes.dipole import LEADS

_RATE = 1000.0
_ONE_BEAT_MS = 720.0
_AFTER_J_POINT_MS = 40
_LEAD = Choice("Lead", {name: name for name in ("II", *LEADS)})
_BLOCKS: dict[str, tuple[str, dict[str, Any]]] = {
    "none": ("none", {}),
    "mobitz-1": ("in the AV node, now and then", {"second_degree": "mobitz-1"}),
    "mobitz-2": ("below the node, now and then", {"second_degree": "mobitz-2"}),
    "complete": ("in the AV node, always", {"blocks": ("av_node",)}),
}
# Each site's name, whether it is on the RV, and its apicobasal and rotational coordinates.
_SITES = {
    "outflow": ("RV outflow tract", True, 0.85, 60),
    "rv_apex": ("RV apex", True, 0.1, 320),
    "lv_inferior": ("LV inferior wall", False, 0.5, 265),
    "left_annulus": ("mitral annulus, lateral", False, 0.9, 195),
    "right_annulus": ("tricuspid annulus, lateral", True, 0.85, 335),
}


@lru_cache(maxsize=48)
def _leads(rhythm: solvers.Rhythm) -> Array:
    ventricles = body.surfaces()["ventricles"]
    signals = solvers.simulate_rhythm(body.conductor(), rhythm, body.twelve(), ventricles=ventricles)
    return np.array(list(devices.twelve_leads(body.twelve(), signals).values()))


@lru_cache(maxsize=48)
def _measured(rhythm: solvers.Rhythm) -> Any:
    return devices.measure_ecg(_leads(rhythm), sample_rate=_RATE)


def _in_lead(leads: Array, name: str) -> Array:
    return leads[body.LEAD_NAMES.index(name)]


def _qrs(rhythm: solvers.Rhythm, lead: str) -> Array:
    found = _measured(rhythm)
    return _in_lead(found.beat, lead)[found.qrs_onset : found.qrs_end]


def _typical_beat(rhythm: solvers.Rhythm) -> Array:
    found = _measured(rhythm)
    return found.beat[:, found.qrs_onset - 200 :][:, : int(_ONE_BEAT_MS)]


@cache
def _site(name: str) -> tuple[float, ...]:
    _, on_rv, apicobasal, rotational = _SITES[name]
    regions = heart_regions(body.surfaces()["ventricles"])
    turn = np.radians((regions.rotational - rotational + 180) % 360 - 180)
    gaps = np.hypot(regions.apicobasal - apicobasal, 0.35 * turn)
    outside = ~regions.endocardial & ((regions.rv_region > 0) == on_rv)
    return tuple(regions.surface.vertices[np.where(outside, gaps, np.inf).argmin()])


class ConductionScene(Scene):
    """Ten seconds of the phantom's heart, with its atria and its AV node."""

    settings: ClassVar = {
        "atria": Choice("Atria", {"sinus": "sinus rhythm", "flutter": "flutter", "fibrillation": "fibrillation"}),
        "rate": Slider("Rate", 70, 50, 130, 10, "/min"),
        "pr": Slider("PR of a rested AV node", 160, 120, 300, 20, "ms"),
        "block": Choice("AV block", {name: words for name, (words, _) in _BLOCKS.items()}),
        "lead": _LEAD,
    }

    @cached_property
    def _rhythm(self) -> solvers.Rhythm:
        return solvers.Rhythm(atria=self["atria"], rate=self["rate"], pr=self["pr"], **_BLOCKS[self["block"]][1])

    @property
    def _intervals(self) -> Array:
        return np.diff(_measured(self._rhythm).beats)

    @number("P wave in the lead", "mV", 2)
    def p_wave(self) -> float:
        found = _measured(self._rhythm)
        if found.pr is None:
            return np.nan
        wave = _in_lead(found.beat, self["lead"])[found.p_onset : found.p_end]
        return (wave - wave[0])[np.abs(wave - wave[0]).argmax()]

    @number("QRS duration", "ms")
    def qrs(self) -> float:
        return _measured(self._rhythm).qrs

    @number("Ventricular rate", "/min")
    def ventricular_rate(self) -> float:
        return _measured(self._rhythm).rate

    @number("Longest RR interval", "ms")
    def pause(self) -> float:
        return self._intervals.max()

    @number("Variation of the RR interval", "%")
    def irregularity(self) -> float:
        return 100 * self._intervals.std() / self._intervals.mean()

    @picture("The 12-lead ECG")
    def ecg(self) -> TwelveLead:
        return TwelveLead(_leads(self._rhythm))

    @picture("The first five seconds of one lead")
    def strip(self) -> Chart:
        lead = _in_lead(_leads(self._rhythm), self["lead"])[:5000]
        return Chart([Line(np.arange(len(lead)), lead, "", BLUE, "thin")], "Time (ms)", f"Lead {self['lead']} (mV)")


class OriginScene(Scene):
    """A PVC from one of five sites, or a sinus beat with an accessory pathway there."""

    settings: ClassVar = {
        "kind": Choice("Beat", {"pvc": "PVC", "pathway": "sinus, with a pathway", "sinus": "sinus"}),
        "site": Choice("Site", {name: words for name, (words, *_) in _SITES.items()}),
    }

    @cached_property
    def _rhythm(self) -> solvers.Rhythm:
        site: Any = _site(self["site"])
        sinus = solvers.Rhythm(pr=145, duration=2500)
        if self["kind"] == "pvc":
            # With the sinus node stopped every beat is the focus's, and no P wave lies on it.
            return replace(sinus, focus=site, focus_after=0, blocks=("sinus_node",))
        return replace(sinus, pathway=site) if self["kind"] == "pathway" else sinus

    @number("QRS duration", "ms")
    def qrs(self) -> float:
        return _measured(self._rhythm).qrs

    @number("QRS area in V1", "mV·ms")
    def area_v1(self) -> float:
        return _qrs(self._rhythm, "V1").sum()

    @number("QRS area in aVF", "mV·ms")
    def area_avf(self) -> float:
        return _qrs(self._rhythm, "aVF").sum()

    @picture("The site")
    def heart(self) -> Solid:
        spots = [] if self["kind"] == "sinus" else [Spots(np.array(_site(self["site"])), "the site", YELLOW, "*")]
        return Solid(body.surfaces()["ventricles"], views=body.HEART_VIEWS, spots=spots, landmarks=body.landmarks())

    @picture("The 12-lead ECG")
    def ecg(self) -> TwelveLead:
        return TwelveLead(_typical_beat(self._rhythm))


class InfarctScene(Scene):
    """Sinus rhythm with an acute or an old infarct of one wall."""

    settings: ClassVar = {
        "wall": Choice("Wall", {name: name for name in ("anterior", "inferior", "lateral")}),
        "stage": Choice("Stage", {"healthy": "healthy", "stemi": "acute (STEMI)", "infarct": "old (scar)"}),
        "lead": _LEAD,
    }

    @cached_property
    def _rhythm(self) -> solvers.Rhythm:
        name = "sinus" if self["stage"] == "healthy" else f"{self['stage']}-{self['wall']}"
        return replace(solvers.preset_rhythm(name, body.surfaces()["ventricles"]), duration=2500)

    @number("ST level in the lead", "mV", 2)
    def st_level(self) -> float:
        found = _measured(self._rhythm)
        return _in_lead(found.beat, self["lead"])[found.qrs_end + _AFTER_J_POINT_MS]

    @number("First 40 ms of the QRS in the lead", "mV", 2)
    def initial(self) -> float:
        return _qrs(self._rhythm, self["lead"])[:40].mean()

    @picture("The tissue affected")
    def heart(self) -> Solid:
        wall = body.surfaces()["ventricles"]
        shares = sum((change.shares(wall) for change in self._rhythm.changes[:1]), np.zeros(len(wall.vertices)))
        look: dict[str, Any] = {"limits": (0, 100), "signed": False, "contours": False}
        return Solid(wall, 100 * shares, "%", views=body.HEART_VIEWS, landmarks=body.landmarks(), **look)

    @picture("The 12-lead ECG")
    def ecg(self) -> TwelveLead:
        healthy = None if self["stage"] == "healthy" else _typical_beat(self.but(stage="healthy")._rhythm)
        return TwelveLead(_typical_beat(self._rhythm), healthy)
