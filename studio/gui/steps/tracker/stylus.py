"""The pages on which the stylus digitises electrodes and landmarks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from devices.trackers.sweep import Sweep
from segmentation.core.arrays import as_point
from segmentation.core.errors import InputError
from studio.commands.acquisition import tracking
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Tool
from studio.gui.steps.tracker.page import TrackerPage
from studio.model.contents import Contents, present
from studio.views import actors
from studio.views.slice_lines import OUTLINE_COLOUR

_HOLD_SECONDS = 0.4


class _TouchPage(TrackerPage):
    """A list of named points, which moves on to the next as each is taken."""

    def add_list(self, rows: int) -> None:
        self._added: list[str] = []
        self.listing("Point", "The point to hold the stylus on.", rows=rows)

    def add_name(self) -> None:
        if name := dialogs.ask_text(self, "New point", "Its name:").strip():
            self._added.append(name)
            self.refresh(self.contents)
            self["Point"] = name

    def touch(self, group: str, known: Mapping[str, Any]) -> None:
        """Read the stylus. `known` has the places at which the simulated hand finds some of the points."""
        name = self["Point"]

        def done(sweep: Sweep) -> None:
            self.store(f"Digitise {name}", tracking.record_touch(self.setup, group, name, sweep))
            self.refresh(self.contents)
            names = list(self.controls["Point"].texts)
            self["Point"] = names[(names.index(name) + 1) % len(names)]

        self.step.record(
            _HOLD_SECONDS,
            lambda link: ("point", link.subject and tracking.simulated_place(link.subject.surfaces, known, name)),
            done,
        )

    def draw(self, *groups: tuple[Any, str]) -> None:
        self.bench.view3d.mark("touched", [actors.balls(points, colour, 5) for points, colour in groups if len(points)])

    def enter(self) -> None:
        self.step.showing_sweep = False
        self.bench.show_view("3D")

    def leave(self) -> None:
        self.draw()


class ElectrodesPage(_TouchPage):
    """Digitise the electrodes with the stylus."""

    def build(self) -> None:
        self.add_list(7)
        self.button("Take", "Read the stylus, held still on the chosen electrode.", self._take, main=True)
        self.button("New…", "Add an electrode with a name of your own.", self.add_name, beside=True)
        self.button("Clear", "Forget the digitised electrodes.", self._clear, beside=True)
        self.note("Count")
        self.button("Use as the electrodes", "Put those digitised in place of the study's electrodes.", self._use)

    def refresh(self, contents: Contents) -> None:
        setup, names = self.setup, [*tracking.electrode_names(contents, self.setup), *self._added]
        fill(self.controls["Point"], {name: f"{'✓' if name in setup.electrodes else '○'} {name}" for name in names})
        self["Count"] = f"Digitised: {len(setup.electrodes)}"
        self.draw((tracking.in_patient(setup, setup.electrodes), OUTLINE_COLOUR))

    def _take(self) -> None:
        own = self.contents.electrodes
        self.touch("electrodes", {} if own is None else dict(zip(own.names, own.positions, strict=True)))

    def _clear(self) -> None:
        self._added = []
        self.store("Clear digitised electrodes", replace(self.setup, electrodes={}))

    def _use(self) -> None:
        change = tracking.use_digitised_electrodes(self.contents, self.setup)
        self.session.edit("Use digitised electrodes", change)
        message = f"The study now has these {len(present(change['electrodes']))} electrodes."
        if self.setup.to_patient is None:
            message += " Their axes are the tracker's: register them in the Electrodes step."
        self.session.notice(message)


class _Place(Tool):
    def __init__(self, page: "LandmarksPage") -> None:
        self._page = page

    def press(self, at: Any) -> bool:
        page, hit = self._page, self._page.bench.view3d.scene.pick(*at, on_torso=True)
        if hit is not None:
            targets = {**page.setup.targets, page["Point"]: as_point(hit.point)}
            page.store(f"Place {page['Point']}", replace(page.setup, targets=targets))
        return hit is not None


class LandmarksPage(_TouchPage):
    """Register the subject to the torso, and check later that they have not moved."""

    def build(self) -> None:
        self.add_list(4)
        self.button(
            "Take",
            "Read the stylus, held still on the chosen landmark.",
            lambda: self.touch("landmarks", self.setup.targets),
            main=True,
        )
        self.tool("Place", "Click where the chosen landmark is on the torso in 3D.", _Place(self), beside=True)
        self.button("New…", "Add a landmark with a name of your own.", self.add_name, beside=True)
        self.button("Clear", "Forget the landmarks and the registration.", self._clear, beside=True)
        self.heading("Register")
        self.button(
            "By landmarks",
            "Match three or more that are both taken and placed.",
            lambda: self.compute("Register the subject", tracking.register),
        )
        self.button("By the skin", "Lay all digitised points on the torso.", self._on_skin, beside=True)
        self.note("Registration")
        self.heading("Has the subject moved?")
        self.number(
            "Tolerance", "How far a landmark may stray", 5, (1, 50), "mm", lambda _: self.refresh(self.contents)
        )
        self.button("Check", "Touch the chosen landmark again, after the sweep.", self._check)
        self.note("Verdict")

    def refresh(self, contents: Contents) -> None:
        setup, moved, texts = self.setup, tracking.movements(self.setup), {}
        for name in [*tracking.LANDMARKS, *setup.landmarks, *setup.targets, *self._added]:
            texts[name] = f"{'✓' if name in setup.landmarks else '○'} {name}" + ", placed" * (name in setup.targets)
            texts[name] += f", {moved[name]:.1f} mm off" if name in moved else ""
        fill(self.controls["Point"], texts)
        self["Registration"] = setup.figures.get(f"{setup.anchor}ToPatient", "")
        self["Verdict"] = tracking.verdict(setup, self["Tolerance"])
        self.draw((tracking.in_patient(setup, setup.landmarks), OUTLINE_COLOUR), ([*setup.targets.values()], "#ff00c8"))

    def _on_skin(self) -> None:
        torso = self.contents.surface("torso")
        self.compute("Register the subject", lambda setup: tracking.register(setup, torso))

    def _check(self) -> None:
        if self["Point"] not in self.setup.landmarks:
            raise InputError(f"{self['Point']} was never taken, so there is nothing to compare with. Take it first.")
        self.touch("checks", self.setup.targets)

    def _clear(self) -> None:
        self._added = []
        self.store("Clear landmarks", tracking.clear_landmarks(self.setup))
