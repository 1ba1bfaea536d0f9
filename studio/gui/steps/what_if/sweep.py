"""Set up a sweep and run it."""

import re
from typing import Any

from segmentation.core.errors import InputError
from studio.gui import dialogs
from studio.gui.steps.base import Panel
from studio.gui.steps.what_if.results import Results
from studio.model.contents import Contents
from studio.model.inverse_methods import INVERSE_METHODS
from studio.sensitivity.factors import FACTORS
from studio.sensitivity.plan import RULES, plan_of, read_plan
from studio.sensitivity.truth import SOURCES
from studio.views.wording import RULE_TITLES

_KINDS = {"one": "One factor", "cheng": "Cheng's study", "convergence": "Mesh convergence", "file": "A sweep file…"}
_ONE = ("Vary", "Values", "Source", "Activation imaging", "Other method", "Rule", "Repeats", "Seed")
_HINTS = {
    "cheng": "Cheng's (2001) errors, alone and combined, beside his findings. It takes a few minutes.",
    "convergence": "The inverse's meshes are refined toward those that made the data.",
    "file": "Run asks for a sweep file (TOML). The manual describes them under Sensitivity.",
}


class SweepPage(Panel):
    """Measure what an error in the data or the model costs each inverse method."""

    results: Results

    def build(self) -> None:
        self.choice("Sweep", "What to run.", _KINDS, lambda _: self._unfold())
        self.note("About")
        factors = {name: f"{factor.title} ({factor.unit})" for name, factor in FACTORS.items()}
        self.choice("Vary", "What is wrong.", factors, self._suggest, wide=True)
        self.entry("Values", "The sizes of the error, with spaces between them.")
        self.choice("Source", "The true beat.", SOURCES)
        self.check("Activation imaging", "Fit activation times directly.", True)
        others = {name: row.title for name, row in INVERSE_METHODS.items() if name != "activation"}
        self.choice("Other method", "A method to run beside it, or alone.", others | {"": "None"}, self._offer_rules)
        self.choice("Rule", "How λ is chosen for the potentials.", {rule: RULE_TITLES[rule] for rule in RULES})
        self.number("Repeats", "How many draws of the noise and of the scatter", 1, (1, 100))
        self.number("Seed", "The same seed gives the same results", 0, (0, 1e6))
        self.check("On this study's anatomy", "Use its surfaces and electrodes, not the sweep's own subject.")
        self.entry("Scheduler", "A Dask scheduler's address, such as tcp://host:8786.", "none: this machine")
        self.button("Run", "Solve every case. After Cancel, Run goes on where it stopped.", self._run, main=True)
        self._suggest()
        self._unfold()

    def enter(self) -> None:
        self.results.redraw()

    def refresh(self, contents: Contents) -> None:
        self.results.refresh(contents)
        usable = "torso" in contents.surfaces and bool({"heart", "ventricles"} & set(contents.surfaces))
        self.controls["On this study's anatomy"].setEnabled(usable)
        if not usable:
            self["On this study's anatomy"] = False

    def _unfold(self) -> None:
        self["About"] = _HINTS.get(self["Sweep"], "")
        for label in _ONE:
            self.reveal(label, self["Sweep"] == "one")
        self._offer_rules(self["Other method"])

    def _offer_rules(self, method: str) -> None:
        has_rule = bool(method) and "rule" in INVERSE_METHODS[method].options
        self.reveal("Rule", has_rule and self["Sweep"] == "one")

    def _suggest(self, *_: object) -> None:
        self["Values"] = "  ".join(f"{value:g}" for value in FACTORS[self["Vary"]].usual)

    def _settings(self) -> dict[str, Any]:
        words = re.split(r"[,;]?\s+|;", self["Values"].replace("−", "-").strip(" ,;"))
        try:
            values = [float(word) for word in words]
        except ValueError:
            raise InputError("The values are not all numbers. Write them as in 0 2.5 5, with spaces between.") from None
        methods = []
        if self["Activation imaging"]:
            methods.append("activation")
        if self["Other method"]:
            methods.append(self["Other method"])
        if not methods:
            raise InputError("No method is chosen. Tick activation imaging, or choose another method.")
        series = {"vary": self["Vary"], "values": values, "sources": self["Source"], "repeats": self["Repeats"]}
        return {"seed": self["Seed"], "methods": methods, "rules": self["Rule"], "series": series}

    def _run(self) -> None:
        kind = dialogs.ask_file(self, "Open a sweep file") if self["Sweep"] == "file" else self["Sweep"]
        if kind:
            plan = plan_of(self._settings()) if kind == "one" else read_plan(kind)
            study = self.contents if self["On this study's anatomy"] else None
            self.results.sweep(plan, study, self["Scheduler"].strip())
