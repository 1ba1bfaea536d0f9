"""The controls that choose the method and its options. The table of methods says which of them apply."""

import time

import numpy as np

from segmentation.core.errors import InputError
from studio.gui.form import fill
from studio.gui.steps.inverse.plots import LCurvePlot
from studio.gui.steps.inverse.section import Section, is_decomposed
from studio.model.contents import Contents
from studio.model.inverse_methods import INVERSE_METHODS
from studio.views.wording import RULE_TITLES, TIMING_TITLES

FIRST_FIXED_LAMBDA = 0.01  # Held when the rule is fixed before any λ was found.
DRAG_PAUSE_S = 1.0  # Moves of λ that follow each other this closely are undone as one.

_ORDERS = {0: "0: the potential", 1: "1: its gradient", 2: "2: its Laplacian"}
_STARTS = {"auto": "all of these", "critical": "critical points", "focus": "one focus", "foci": "several foci"}
_SETTING_OF = {
    "Order": "order",
    "Rule": "rule",
    "Timing": "timing",
    "Start": "start",
    "λ for each instant": "per_instant",
}
"""The controls that show a setting just as it is stored."""


class MethodSection(Section):
    def build(self) -> None:
        panel = self.panel
        panel.choice(
            "Method",
            "Automatic images activation where the subject's ventricles are known, and else reconstructs potentials.",
            (),
            lambda value: panel.set(method=value),
        )
        panel.choice("Order", "What is kept small.", _ORDERS, lambda value: panel.set(order=value))
        panel.choice("Rule", "How λ is chosen.", RULE_TITLES, self._rule)
        panel.choice(
            "Timing",
            "How activation times are read from the potentials.",
            TIMING_TITLES,
            lambda value: panel.set(timing=value),
        )
        panel.choice(
            "Start",
            "The first guess. With all, the best fit is kept and the rest are shown.",
            _STARTS,
            lambda value: panel.set(start=value),
        )
        panel.number(
            "Noise",
            "The error in the signals, the model's included",
            0,
            (0, 10_000),
            "µV",
            lambda value: panel.set(noise=value / 1000 or None),
            step=5,
        ).setSpecialValueText("estimated")
        panel.number(
            "Regularisation",
            "The weight of the solution's surface Laplacian.",
            0,
            (0, 10),
            action=lambda value: panel.set(regularisation=value or None),
            step=0.01,
        ).setSpecialValueText("usual")
        panel.check(
            "λ for each instant",
            "Apply the rule to each sample, not to the whole beat.",
            action=lambda on: panel.set(per_instant=on),
        )

    def refresh(self, contents: Contents) -> None:
        panel, settings = self.panel, contents.inverse
        options = settings.row.options
        fill(panel.controls["Method"], {name: row.title for name, row in INVERSE_METHODS.items()}, settings.method)
        for label, name in _SETTING_OF.items():
            panel[label] = getattr(settings, name)
            panel.reveal(label, name in options)
        panel["Noise"] = 1000 * (settings.noise or 0)
        panel["Regularisation"] = settings.regularisation or 0
        # Of the rules, only the discrepancy principle reads the noise; and the L-curve's slider sets their λ.
        ruled = "rule" in options
        panel.reveal("Noise", "noise" in options and (not ruled or settings.rule == "discrepancy"))
        panel.reveal("Regularisation", "regularisation" in options and not ruled)

    def _rule(self, rule: str) -> None:
        contents = self.contents
        if rule == "optimum" and contents.inverts_recording and contents.truth is None:
            self.panel["Rule"] = contents.inverse.rule
            raise InputError("The optimum needs the true potentials. Give the heart's channels, or use Open truth.")
        if rule == "fixed" and not (contents.reconstruction and contents.reconstruction.regularisation):
            self.panel.set(rule=rule, regularisation=FIRST_FIXED_LAMBDA)
        else:
            self.panel.set(rule=rule)


class LambdaSection(Section):
    """The slider and the L-curve, either of which fixes λ."""

    def build(self) -> None:
        self._last_moved = 0.0
        self._drawn: object = None
        self._curve = LCurvePlot(self.session, self._fix)
        self.panel.slider("λ", "Less regularisation to the left, more to the right.", 0, (0, 1), self._fix)
        self.panel.add("L-curve", self._curve, "Click or drag along the L-curve to choose λ.", wide=True)

    def refresh(self, contents: Contents) -> None:
        panel, result = self.panel, contents.reconstruction
        curve = None if result is None else result.curve
        for label in ("λ", "L-curve"):
            panel.reveal(label, is_decomposed(contents) and curve is not None)
        if result is not None and curve is not None and result.regularisation is not None:
            slider = panel.controls["λ"]
            slider.blockSignals(True)
            slider.setMaximum(len(curve.regularisation) - 1)
            slider.blockSignals(False)
            panel["λ"] = int(np.abs(curve.regularisation - result.regularisation).argmin())
        if result is not self._drawn:
            self._drawn = result
            self._curve.redraw(result)

    def _fix(self, step: int) -> None:
        result = self.contents.reconstruction
        now = time.monotonic()
        dragging = now - self._last_moved < DRAG_PAUSE_S and self.contents.inverse.rule == "fixed"
        self._last_moved = now
        if result is not None and result.curve is not None:
            # A λ of the user's own ends the automatic choice, and keeps the method that it had made.
            settings = self.contents.inverse
            chosen = {} if settings.row.decomposed else {"method": "tikhonov", "order": 1}
            regularisation = float(result.curve.regularisation[step])
            self.panel.set(merge=dragging, rule="fixed", regularisation=regularisation, **chosen)
