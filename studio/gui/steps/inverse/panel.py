"""Reconstruct the heart from the recording, or from the simulation."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from devices.electrodes.electrodes import format_channels, parse_channels
from segmentation.core.errors import InputError
from solvers.inverse import potentials
from studio import formats
from studio.commands.inverse.case import case_of, following_channels, mapped_channels
from studio.commands.inverse.diagnostics import map_resolution, map_singular_vector, map_uncertainty
from studio.commands.inverse.location import locate_heart
from studio.commands.inverse.methods.activation import DISAGREEMENT
from studio.commands.inverse.methods.potentials import problem_of
from studio.commands.inverse.reconstruction import reconstruct
from studio.commands.signals import measured
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Command
from studio.gui.steps.base import Panel, listed
from studio.gui.steps.inverse.plots import LCurvePlot, RefittedPlot, SpectrumPlot
from studio.model.contents import Change, Contents
from studio.model.results import HEART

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
_CHOICES: dict[str, tuple[str, str, Mapping[Any, str]]] = {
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
_SHOWN, _END, _WARNING = "Reconstruction", 1e7, "color: #d9a441;"
_QUICK = tuple(method for method in potentials.METHODS if method != "tv")


def _facts(figures: Mapping[str, str]) -> str:
    """Return the figures that no control shows, with each map's scores on one line."""
    lines: dict[str, list[str]] = {}
    for key, value in figures.items():
        name, _, score = key.partition(": ")
        if key not in ("Method", "Order", "Rule", "Timing", "λ"):
            lines.setdefault(f"{name} against the truth" if score else name, []).append(f"{score} {value}".strip())
    return listed({name: ", ".join(values) for name, values in lines.items()})


class InversePanel(Panel):
    slices = 0

    def build(self) -> None:
        self._slid = 0.0
        self._drawn: object = None
        self._decomposed = ""
        self.curve, self.spectrum = LCurvePlot(self.session, self._fix), SpectrumPlot(self.session, self._pattern)
        self.refitted = RefittedPlot(self.session, self._lead, lambda first, last: self._set(window=(first, last)))
        self._build_data()
        self._build_method()
        self.button("Reconstruct", "Solve the inverse problem.", self._reconstruct, main=True)
        self.slider("λ", "Less smoothing to the left, more to the right.", 0, (0, 1), self._fix)
        self.add("L-curve", self.curve, "Click or drag along the L-curve to choose λ.", wide=True)
        self._build_checks()
        self.note("Warnings")
        self.controls["Warnings"].setStyleSheet(_WARNING)
        self.note("Facts")

    def _build_data(self) -> None:
        self.entry("Channels", "The recording's channel for each electrode, from 1.", "such as 1-192", self._channels)
        self.button(
            "First channels",
            "The electrodes are the recording's first channels, in order.",
            lambda: self._channels(f"1-{len(self.contents.electrodes or ())}"),
        )
        self.entry("Leave out", "Bad channels. Flat ones, and those with NaN, go anyway.", "such as 7, 31", self._bad)
        self.number(
            "Added noise",
            "The noise added to simulated signals",
            10,
            (0, 1000),
            "µV",
            lambda value: self._set(added_noise=value / 1000),
            step=5,
        )
        tip = "of the time window, which a drag over the Refitted traces also sets"
        self.number("From", f"The start {tip}", 0, (0, _END), "ms", self._window, step=10)
        self.number("To", f"The end {tip}", 0, (0, _END), "ms", self._window, step=10).setSpecialValueText("the end")
        self.button("All samples", "Take the time window away.", lambda: self._set(window=None))

    def _build_method(self) -> None:
        for label, (name, tip, options) in _CHOICES.items():
            self.choice(label, tip, options, lambda value, name=name: self._set(**{name: value}))
        self.number(
            "Noise",
            "The error in the signals, the model's included",
            0,
            (0, 10_000),
            "µV",
            lambda value: self._set(noise=value / 1000 or None),
            step=5,
        ).setSpecialValueText("estimated")
        self.number(
            "Smoothing",
            "The weight of the activation map's surface Laplacian.",
            0,
            (0, 10),
            action=lambda value: self._set(regularisation=value or None),
            step=0.01,
        ).setSpecialValueText("usual")
        self.check(
            "λ for each instant",
            "Apply the rule to each sample, not to the whole beat.",
            action=lambda on: self._set(per_instant=on),
        )

    def _build_checks(self) -> None:
        self.button("Spectrum", "Show the singular values; click one for its heart and torso patterns.", self._spectrum)
        self.button(
            "Resolution",
            "Map how far a spike at each vertex is smeared, in mm, and give the noise amplification.",
            lambda: self._extra("Resolution", map_resolution, "Noise amplification"),
            beside=True,
        )
        self.button(
            "Spread",
            "Map how activation varies under 20 µV of noise and a heart moved by 5 mm.",
            lambda: self._extra("Spread", map_uncertainty, "The site moves up to"),
            beside=True,
        )
        self.button(
            "Compare the starts",
            "Map where the first guesses end apart. Each one's own map is in the list above the 3D view.",
            lambda: self.session.show(result=_SHOWN, versus="", heart_map=DISAGREEMENT),
        )
        self.button("Locate the heart", "Move the heart if the signals clearly put it elsewhere.", self._locate)
        self.button("Open truth…", "Open potentials measured at the heart's vertices.", self._truth_file, beside=True)
        self.entry(
            "Heart channels",
            "The recording's channels that were measured at the heart's vertices.",
            "the truth, if any",
            self._truth,
        )
        self.button(
            "Next channels",
            "The channels after the electrodes' were measured at the heart's vertices, in order.",
            lambda: self._know(measured.set_truth(self.contents, following_channels(self.contents))),
        )
        self.choice("Show truth", "Show the truth, the estimate and their difference.", (), self._versus)

    def hint(self, contents: Contents) -> str:
        electrodes, recording = contents.electrodes, contents.recording
        if electrodes is None or not (recording or contents.sources):
            return "Place electrodes, and open a recording or choose a source."
        if contents.inverts_recording and recording and not mapped_channels(contents):
            counts = f"{len(electrodes)} electrodes and {len(recording.signals)} channels"
            return f"There are {counts}. Say which channels they are."
        return "" if contents.status("reconstruction") == "done" or self.session.jobs.running else "Press Reconstruct."

    def enter(self) -> None:
        if self.contents.reconstruction is not None:
            self.session.show(result=_SHOWN)

    def refresh(self, contents: Contents) -> None:
        settings, result, view = contents.inverse, contents.reconstruction, contents.view
        for label, (name, *_) in _CHOICES.items():
            self[label] = getattr(settings, name)
        first, last = settings.window or (0, _END)
        self["From"], self["To"] = first, 0 if last >= _END else last
        self["λ for each instant"], self["Added noise"] = settings.per_instant, 1000 * settings.added_noise
        self["Noise"], self["Smoothing"] = 1000 * (settings.noise or 0), settings.regularisation or 0
        for label, channels in (("Channels", mapped_channels(contents)), ("Leave out", contents.processing.rejected)):
            if not self.controls[label].isModified():
                self[label] = format_channels(channels)
        self.controls["First channels"].setText(f"Use channels 1-{len(contents.electrodes or ())}")
        self.controls["Next channels"].setText(f"Take {format_channels(following_channels(contents))} as the truth")
        for label in ("Spectrum", "Resolution"):
            self.controls[label].setEnabled(settings.method in potentials.METHODS)
        if self._problem(contents) != self._decomposed:
            self.spectrum.values = np.ones(0)
        known = [name for name in result.maps if name in result.truths] if result else []
        compared = (view.compared if view.compared in known else known[0]) if known and view.versus == "truth" else ""
        fill(self.controls["Show truth"], {"": "no"} | {name: name.lower() for name in known}, compared)
        for label, shown in self._needed(contents).items():
            self.reveal(label, shown)
        if result is not None and result.curve is not None and result.regularisation is not None:
            self.controls["λ"].blockSignals(True)
            self.controls["λ"].setMaximum(len(result.curve.regularisation) - 1)
            self.controls["λ"].blockSignals(False)
            self["λ"] = int(np.abs(result.curve.regularisation - result.regularisation).argmin())
        if result is not self._drawn:
            self._drawn = result
            self.curve.redraw(result)
        self["Warnings"] = listed({}, result.notes) if result else ""
        self["Facts"] = _facts(result.figures) if result else ""
        self._fit_text()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit_text()

    def _fit_text(self) -> None:
        """A form that is short of room would cut wrapped text off, and not scroll."""
        for label in (self.controls["Warnings"], self.controls["Facts"]):
            label.setMinimumHeight(0)
            label.setMinimumHeight(max(label.heightForWidth(self.width() - 12), 0))

    @staticmethod
    def _problem(contents: Contents) -> str:
        """Return the fingerprint of what the singular values depend on."""
        settings = replace(contents.inverse, rule="lcurve", regularisation=None)
        return replace(contents, inverse=settings).stamp("reconstruction")

    def _needed(self, contents: Contents) -> dict[str, bool]:
        """Return, for each row that comes and goes, whether it applies."""
        settings, result, recording = contents.inverse, contents.reconstruction, contents.recording
        smooth, imaging = settings.method in potentials.METHODS, settings.method == "activation"
        recorded = contents.inverts_recording and recording is not None
        spare = recorded and len(recording.signals if recording else ()) > len(contents.electrodes or ()) > 0
        unknown = spare and contents.truth is None and bool(mapped_channels(contents))
        return {
            "Data": settings.data != "auto" or bool(recording and contents.sources),
            "First channels": spare and not mapped_channels(contents),
            "Added noise": not recorded,
            "All samples": settings.window is not None,
            "Order": smooth and settings.method not in ("mfs", "tv"),
            "Noise": settings.method == "on-off" or (smooth and settings.rule == "discrepancy"),
            "Compare the starts": result is not None and DISAGREEMENT in result.maps,
            "Spectrum": result is not None and (smooth or imaging),
            "Heart channels": unknown,
            "Next channels": unknown and bool(following_channels(contents)),
            "Show truth": bool(result and result.truths),
            **dict.fromkeys(("Channels", "Leave out", "Locate the heart"), recorded),
            **dict.fromkeys(("Rule", "Timing", "λ for each instant"), smooth),
            **dict.fromkeys(("Start", "Smoothing"), imaging),
            **dict.fromkeys(("λ", "L-curve"), smooth and result is not None and result.curve is not None),
        }

    def _edit(self, label: str, change: Change, merge: bool = False) -> None:
        """Change the study, and let a quick method's result follow."""
        self.session.notice("")
        self.session.edit(label, change, merge=merge)
        if self.contents.reconstruction is not None and self.contents.inverse.method in _QUICK:
            self.session.run("Reconstruct", reconstruct, merge=True)

    def _set(self, merge: bool = False, **settings: Any) -> None:
        result = self.contents.reconstruction
        if settings.get("rule") == "optimum" and self.contents.inverts_recording and self.contents.truth is None:
            self["Rule"] = self.contents.inverse.rule
            raise InputError("The optimum needs the true potentials. Give the heart's channels, or use Open truth.")
        if settings.get("rule") == "fixed":
            settings.setdefault("regularisation", (result and result.regularisation) or 0.01)
        elif {"rule", "method", "order", "per_instant"} & set(settings):
            rule = self.contents.inverse.rule
            settings = {"rule": "lcurve" if rule == "fixed" else rule, **settings, "regularisation": None}
        self._edit("Change inverse", {"inverse": replace(self.contents.inverse, **settings)}, merge)

    def _fix(self, step: int) -> None:
        result, (last, self._slid) = self.contents.reconstruction, (self._slid, time.monotonic())
        if result is not None and result.curve is not None:
            dragging = self._slid - last < 1 and self.contents.inverse.rule == "fixed"
            self._set(dragging, rule="fixed", regularisation=float(result.curve.regularisation[step]))

    def _window(self, _: float) -> None:
        self._set(window=(self["From"], self["To"] or _END) if self["From"] or self["To"] else None)

    def _reconstruct(self, command: Command = reconstruct, label: str = "Reconstruct") -> None:
        def shown() -> None:
            self.session.show(result=_SHOWN)
            self._announce("Heart moved by")
            self.bench.traces.show_plot("Refitted", self.refitted)

        self.session.notice("")
        self.session.run(label, command, then=shown)

    def _locate(self) -> None:
        self._reconstruct(locate_heart, "Locate the heart")

    def _versus(self, name: str) -> None:
        self.session.show(result=_SHOWN, versus="truth" if name else "", **({"compared": name} if name else {}))

    def _channels(self, text: str) -> None:
        self.controls["Channels"].setModified(False)
        electrodes, channels = self.contents.electrodes, parse_channels(text) if text.strip() else None
        if electrodes is None:
            raise InputError("There are no electrodes to map. Place or import them first.")
        if (channels or ()) != mapped_channels(self.contents):
            change: Change = {"electrodes": replace(electrodes, channels=channels)}
            if channels:
                measured.measured(self.contents.changed(change))
            self._edit("Map channels", change)

    def _bad(self, text: str) -> None:
        self.controls["Leave out"].setModified(False)
        channels, recording = parse_channels(text) if text.strip() else (), self.contents.recording
        if recording is not None and max(channels, default=0) > len(recording.signals):
            raise InputError(f"There is no channel {max(channels)}: the recording has {len(recording.signals)}.")
        if set(channels) != set(self.contents.processing.rejected):
            processing = replace(self.contents.processing, rejected=tuple(sorted(set(channels))))
            self._edit("Leave leads out", {"processing": processing})

    def _lead(self, row: int) -> None:
        channels = mapped_channels(self.contents)
        if self.contents.inverts_recording and row < len(channels):
            rejected = format_channels((*self.contents.processing.rejected, channels[row]))
            self.session.notice(
                f"This lead is channel {channels[row]}.", actions={"Leave it out": lambda: self._bad(rejected)}
            )

    def _truth(self, text: str) -> None:
        if text.strip() and self.controls["Heart channels"].isModified():
            self.controls["Heart channels"].setModified(False)
            self._know(measured.set_truth(self.contents, parse_channels(text)))
            self["Heart channels"] = ""

    def _truth_file(self) -> None:
        contents = self.contents
        if path := dialogs.ask_file(self, "Open the heart's measured potentials"):
            count = len(contents.surface("heart").vertices)
            self.bench.document.read(
                "Opening the truth",
                path,
                lambda chosen: formats.read_recording(chosen, leads=count),
                lambda known: self._know(measured.set_truth(self.contents, known)),
            )

    def _know(self, truth: Change) -> None:
        self._edit("Set the truth", truth)
        self._versus(HEART)

    def _extra(self, name: str, command: Command, figure: str = "", torso_map: str = "") -> None:
        def shown() -> None:
            self.session.show(result=_SHOWN, versus="", heart_map=name, torso_map=torso_map)
            self._announce(figure)

        self.session.run(name, command, merge=True, then=shown)

    def _announce(self, figure: str) -> None:
        """Repeat a new figure in the notice bar, since the end of the panel may be out of sight."""
        result = self.contents.reconstruction
        if result is not None and figure in result.figures:
            self.session.notice(f"{figure}: {result.figures[figure]}")

    def _spectrum(self) -> None:
        contents = self.contents

        def done(values: Any) -> None:
            self.spectrum.values, self._decomposed = values, self._problem(contents)
            self.spectrum.clear()
            self.spectrum.redraw(contents.reconstruction)
            self.bench.traces.show_plot("Spectrum", self.spectrum)
            self._pattern(1)

        self.session.work("Spectrum", lambda: problem_of(case_of(contents)).singular_values, done)

    def _pattern(self, number: int) -> None:
        self.session.notice(f"Pattern {number}: 1 mV of it on the heart gives the torso map shown.")
        self._extra("Heart pattern", lambda contents: map_singular_vector(contents, number), torso_map="Torso pattern")
