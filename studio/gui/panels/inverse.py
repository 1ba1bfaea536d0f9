"""Reconstruct the heart from the recording, or from the simulation."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from devices.electrodes.electrodes import format_channels, parse_channels
from segmentation.core.errors import InputError
from solvers.inverse import potentials
from studio import formats
from studio.gui import dialogs
from studio.gui.panels.inverse_plots import LCurvePlot, SpectrumPlot
from studio.gui.panels.panel import Panel, listed
from studio.study import inverse, measured
from studio.study.contents import Contents
from studio.study.inverse_case import case_of

_METHODS = {
    "tikhonov": "Tikhonov",
    "tsvd": "Truncated SVD",
    "greensite": "Greensite, Tikhonov",
    "greensite-tsvd": "Greensite, truncated",
    "mfs": "Fundamental solutions",
    "tv": "Total variation",
    "activation": "Activation imaging",
    "on-off": "On-off model",
    "dipole": "Moving dipole",
    "gabor-nelson": "Gabor-Nelson",
    "multipole": "Multipole",
}
_RULES = {
    "lcurve": "L-curve",
    "creso": "CRESO",
    "zero-crossing": "Zero crossing",
    "gcv": "GCV",
    "robust-gcv": "Robust GCV",
    "discrepancy": "Discrepancy",
    "fixed": "Fixed",
    "optimum": "Optimum (uses the truth)",
}
_CHOICES = {
    "Data": (
        "data",
        "What to reconstruct from. A simulation gets noise, and is inverted on other meshes.",
        {"auto": "recording, if any", "recording": "recording", "simulation": "simulation"},
    ),
    "Method": ("method", "Tikhonov suits most recordings; activation imaging also sees the endocardium.", _METHODS),
    "Order": ("order", "What is kept small.", {0: "0: the potential", 1: "1: its gradient", 2: "2: its Laplacian"}),
    "Rule": ("rule", "How λ is chosen.", _RULES),
    "Timing": (
        "timing",
        "How activation times are read from the potentials.",
        {"gradient": "slope × gradient", "slope": "steepest downstroke", "delays": "neighbours' delays"},
    ),
    "Start": (
        "start",
        "The first guess. With all, the best fit is kept and the rest are shown.",
        {"auto": "all of these", "critical": "critical points", "focus": "one focus", "foci": "several foci"},
    ),
}
_SHOWN = "Reconstruction"


class InversePanel(Panel):
    slices = 0

    def build(self) -> None:
        self._slid = 0.0
        self.curve, self.spectrum = LCurvePlot(self.session, self._fix), SpectrumPlot(self.session, self._pattern)
        self.entry("Channels", "The recording's channel for each electrode, from 1.", "such as 1-192", self._channels)
        for label, (name, tip, options) in _CHOICES.items():
            self.choice(label, tip, options, lambda value, name=name: self._set(**{name: value}))
        self.slider(
            "λ", "Less smoothing to the left, more to the right. The L-curve shows where you are.", 0, (0, 1), self._fix
        )
        self.check(
            "λ for each instant",
            "Apply the rule to each sample, not to the whole beat.",
            action=lambda on: self._set(per_instant=on),
        )
        self.number(
            "Added noise",
            "The noise added to simulated signals",
            10,
            (0, 1000),
            "µV",
            lambda value: self._set(added_noise=value / 1000),
            step=5,
        )
        self.number("From", "The time window's start", 0, (0, 1e7), "ms", self._window, step=10)
        self.number(
            "To", "The time window's end; 0 takes all", 0, (0, 1e7), "ms", self._window, step=10
        ).setSpecialValueText("the end")
        self.button("Reconstruct", "Solve the inverse problem.", self._reconstruct, main=True)
        self.check(
            "Truth beside the estimate", "Show the truth, the estimate and their difference.", action=self._versus
        )
        self.entry(
            "Heart channels",
            "The recording's channels that were measured at the heart's vertices.",
            "such as 193-320",
            self._truth,
        )
        self.button("Truth from a file…", "Open potentials measured at the heart's vertices.", self._truth_file)
        self.button("Spectrum", "Show the singular values; click one for its heart and torso patterns.", self._spectrum)
        self.button(
            "Resolution",
            "Map how far a spike at each vertex is smeared, in mm.",
            lambda: self._extra("Resolution", inverse.with_resolution),
            beside=True,
        )
        self.button(
            "Spread",
            "Map how activation varies under 20 µV of noise and a heart moved by 5 mm.",
            lambda: self._extra("Spread", inverse.with_spread),
            beside=True,
        )
        self.note("Facts")

    def hint(self, contents: Contents) -> str:
        electrodes, recording = contents.electrodes, contents.recording
        if electrodes is None or not (recording or contents.sources):
            return "Place electrodes, and open a recording or choose a source."
        if (
            contents.inverts_recording
            and recording
            and electrodes.channels is None
            and len(electrodes) != len(recording.signals)
        ):
            return f"There are {len(electrodes)} electrodes and {len(recording.signals)} channels. Say which channels they are."
        return "" if contents.status("reconstruction") == "done" else "Press Reconstruct."

    def enter(self) -> None:
        if self.contents.reconstruction is not None:
            self.session.show(result=_SHOWN)

    def refresh(self, contents: Contents) -> None:
        settings, result, recorded = contents.inverse, contents.reconstruction, contents.inverts_recording
        for label, (name, *_) in _CHOICES.items():
            self[label] = getattr(settings, name)
        self["From"], self["To"] = (0, 0) if settings.window is None else (settings.window[0], settings.window[1] % 1e7)
        self["λ for each instant"], self["Added noise"] = settings.per_instant, 1000 * settings.added_noise
        self["Truth beside the estimate"] = contents.view.versus == "truth"
        self["Channels"] = format_channels(contents.electrodes.channels or ()) if contents.electrodes else ""
        smooth, curve = settings.method in potentials.METHODS, None if result is None else result.curve
        rows = dict.fromkeys(("Rule", "Timing", "λ for each instant"), smooth) | dict.fromkeys(
            ("Channels", "Heart channels", "Truth from a file…"), recorded
        )
        rows |= {
            "Order": smooth and settings.method not in ("mfs", "tv"),
            "Start": settings.method == "activation",
            "λ": smooth and curve is not None,
            "Added noise": not recorded,
        }
        for label, shown in (rows | {"Truth beside the estimate": bool(result and result.truths)}).items():
            self.reveal(label, shown)
        if result is not None and curve is not None:
            self.controls["λ"].blockSignals(True)
            self.controls["λ"].setMaximum(len(curve.regularisation) - 1)
            self.controls["λ"].blockSignals(False)
            self["λ"] = int(np.abs(curve.regularisation - result.regularisation).argmin())
        chosen = ("Method", "Order", "Rule", "Timing")
        self["Facts"] = (
            "" if result is None else listed({k: v for k, v in result.figures.items() if k not in chosen}, result.notes)
        )

    def _set(self, merge: bool = False, **settings: Any) -> None:
        result = self.contents.reconstruction
        if settings.get("rule") == "fixed":
            settings.setdefault("regularisation", (result and result.regularisation) or 0.01)
        elif {"rule", "method", "order"} & set(settings):
            settings = {
                "rule": "lcurve" if self["Rule"] == "fixed" else self["Rule"],
                **settings,
                "regularisation": None,
            }
        self.session.edit("Change inverse", {"inverse": replace(self.contents.inverse, **settings)}, merge=merge)
        if result is not None and self.contents.inverse.method in potentials.METHODS[:-1]:
            self._reconstruct(merge=True)

    def _fix(self, step: int) -> None:
        result, (last, self._slid) = self.contents.reconstruction, (self._slid, time.monotonic())
        if result is not None and result.curve is not None:
            self._set(
                merge=self._slid - last < 1, rule="fixed", regularisation=float(result.curve.regularisation[step])
            )

    def _window(self, _: float) -> None:
        self._set(window=(self["From"], self["To"] or 1e7) if self["From"] or self["To"] else None)

    def _reconstruct(self, merge: bool = False) -> None:
        def shown() -> None:
            self.session.show(result=_SHOWN, **({} if merge else {"heart_map": ""}))
            if (
                not merge
                and self.contents.reconstruction is not None
                and self.contents.reconstruction.curve is not None
            ):
                self.bench.traces.show_plot("L-curve", self.curve)

        self.session.run("Reconstruct", inverse.reconstructed, merge=merge, then=shown)

    def _versus(self, on: bool) -> None:
        self.session.show(result=_SHOWN, versus="truth" if on else "", compared=self.contents.view.heart_map)

    def _channels(self, text: str) -> None:
        electrodes, channels = self.contents.electrodes, parse_channels(text) if text.strip() else None
        if electrodes is None:
            raise InputError("There are no electrodes to map. Place or import them first.")
        if channels != electrodes.channels:
            self.session.edit("Map channels", {"electrodes": replace(electrodes, channels=channels)})

    def _truth(self, text: str) -> None:
        if text.strip() and self.controls["Heart channels"].isModified():
            self.controls["Heart channels"].setModified(False)
            self.session.edit("Set the truth", measured.with_truth(self.contents, parse_channels(text)))

    def _truth_file(self) -> None:
        if path := dialogs.ask_file(self, "Open the heart's measured potentials"):
            self.session.run(
                "Set the truth",
                lambda c: measured.with_truth(c, formats.read_recording(path, leads=len(c.surface("heart").vertices))),
            )

    def _extra(self, name: str, command: Any, **shown: str) -> None:
        self.session.run(
            name, command, merge=True, then=lambda: self.session.show(result=_SHOWN, versus="", heart_map=name, **shown)
        )

    def _spectrum(self) -> None:
        contents = self.contents

        def done(values: Any) -> None:
            self.spectrum.values = values
            self.bench.traces.show_plot("Spectrum", self.spectrum)
            self._pattern(1)

        self.session.work("Spectrum", lambda: inverse.problem_of(case_of(contents)).singular_values, done)

    def _pattern(self, number: int) -> None:
        self.session.notice(f"Pattern {number}: 1 mV of it on the heart gives the torso map shown.")
        self._extra("Heart pattern", lambda contents: inverse.with_pattern(contents, number), torso_map="Torso pattern")
