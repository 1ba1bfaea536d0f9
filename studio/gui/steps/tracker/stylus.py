"""The pages on which the stylus digitises landmarks and electrodes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from devices.trackers.sweep import Sweep
from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import InputError
from studio.commands.acquisition import tracking
from studio.commands.acquisition.tracker_link import Link
from studio.commands.acquisition.trackers import phantom_surfaces
from studio.commands.anatomy.surfaces import set_surface
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Tool
from studio.gui.steps.tracker.page import Advice, TrackerPage
from studio.model.contents import Contents, present
from studio.views import actors
from studio.views.slice_lines import OUTLINE_COLOUR

_HOLD_SECONDS = 0.4
_TARGET_COLOUR = "#ff00c8"


class _TouchPage(TrackerPage):
    """A list of named points, which moves on to the next as each is dealt with."""

    def add_list(self, rows: int) -> None:
        self._added: list[str] = []
        self.listing("Point", "The point to work on.", lambda _: self.refresh(self.contents), rows=rows)

    def add_name(self) -> None:
        if name := dialogs.ask_text(self, "New point", "Its name:").strip():
            self._added.append(name)
            self.refresh(self.contents)
            self["Point"] = name
            self.refresh(self.contents)

    def move_on(self, name: str) -> None:
        """Choose the point after one, or the first after the last."""
        self.refresh(self.contents)
        names = list(self.controls["Point"].texts)
        self["Point"] = names[(names.index(name) + 1) % len(names)]
        self.refresh(self.contents)

    def touch(self, group: str, known: Mapping[str, Any], name: str) -> None:
        """Read the stylus. `known` has the places at which the simulated hand finds some of the points."""

        def directions(link: Link) -> tuple[str, Array | None]:
            if link.subject is None:
                return "point", None
            return "point", tracking.simulated_place(link.subject.surfaces, known, name)

        def done(sweep: Sweep) -> None:
            self.store(f"Digitise {name}", tracking.record_touch(self.setup, group, name, sweep))
            self.move_on(name)

        self.step.record(_HOLD_SECONDS, directions, done)

    def draw(self, *groups: tuple[Any, str]) -> None:
        self.bench.view3d.mark("touched", [actors.balls(points, colour, 5) for points, colour in groups if len(points)])

    def enter(self) -> None:
        self.step.showing_sweep = False
        self.bench.show_view("3D")

    def leave(self) -> None:
        self.draw()


class ElectrodesPage(_TouchPage):
    """Digitise the electrodes with the stylus. The route to a heart does not need this."""

    def build_top(self) -> None:
        self.add_list(6)

    def build_other_ways(self) -> None:
        self.button("Take", "Read the stylus, held still on the chosen electrode.", self._take)
        self.button("New…", "Add an electrode with a name of your own.", self.add_name, beside=True)
        self.button("Clear", "Forget the digitised electrodes.", self._clear, beside=True)
        self.button("Use as the electrodes", "Put those digitised in place of the study's electrodes.", self._use)

    def advice(self, contents: Contents) -> Advice:
        own = contents.electrodes
        if own is not None and set(own.names) <= self.setup.electrodes.keys():
            if self.is_done(contents):
                return self.onward("The study has the digitised electrodes.", "Sweep")
            return Advice("Every electrode is digitised.", "Use as the electrodes", self._use)
        hint = f"Hold the stylus still on {self['Point']}, and press the button."
        if own is None:
            hint += " After the last, choose Other ways > Use as the electrodes."
        return Advice(hint, f"Take {self['Point']}", self._take)

    def is_done(self, contents: Contents) -> bool:
        return tracking.uses_digitised_electrodes(contents, self.setup)

    def show_study(self, contents: Contents) -> None:
        setup = self.setup
        names = [*tracking.electrode_names(contents, setup), *self._added]
        fill(self.controls["Point"], {name: f"{'✓' if name in setup.electrodes else '○'} {name}" for name in names})
        self["Result"] = f"Digitised: {len(setup.electrodes)}"
        self.draw((tracking.in_patient(setup, setup.electrodes), OUTLINE_COLOUR))

    def _take(self) -> None:
        own = self.contents.electrodes
        known = {} if own is None else dict(zip(own.names, own.positions, strict=True))
        self.touch("electrodes", known, self["Point"])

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
    def __init__(self, page: "RegistrationPage") -> None:
        self._page = page

    def press(self, at: Any) -> bool:
        hit = self._page.bench.view3d.scene.pick(*at, on_torso=True)
        if hit is not None:
            self._page.place(hit.point)
        return hit is not None

    def release(self, at: Any) -> None:
        self._page.stop_if_all_placed()


class RegistrationPage(_TouchPage):
    """Register the subject to the torso by landmarks, and check later that they have not moved."""

    def build_top(self) -> None:
        self.add_list(4)

    def build_other_ways(self) -> None:
        self._tool = _Place(self)
        self.tool("Place", "Click where the chosen landmark is on the torso in 3D.", self._tool)
        tip = "Read the stylus, held still on the chosen landmark."
        self.button("Take", tip, lambda: self._take(self["Point"]), beside=True)
        self.button("New…", "Add a landmark with a name of your own.", self.add_name, beside=True)
        self.button("Clear", "Forget the landmarks and the registration.", self._clear, beside=True)
        self.button("By landmarks", "Register by three or more that are both placed and taken.", self._register)
        tip = "Register all digitised points to the torso's surface, by ICP."
        self.button("By the skin", tip, self._register_to_skin, beside=True)
        self.heading("Has the subject moved?")
        tip = "How far a landmark may stray"
        self.number("Tolerance", tip, 5, (1, 50), "mm", lambda _: self.refresh(self.contents))
        self.button("Check", "Touch the chosen landmark again, after the sweep.", self._check)
        self.note("Verdict")

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*tracking.LANDMARKS, *self.setup.landmarks, *self.setup.targets, *self._added]))

    def _first_without(self, done: Mapping[str, Any]) -> str | None:
        """Return the chosen landmark if it is still to do, or else the first that is."""
        return next((name for name in (self["Point"], *self.names) if name and name not in done), None)

    def advice(self, contents: Contents) -> Advice:
        if self.is_done(contents):
            return self.onward("Keep the subject still from now on, or leave the reference sensor on them.", "Sweep")
        if "torso" not in contents.surfaces:
            if self.step.kind.simulated:
                return Advice("The study has no torso to register to.", "Use the simulated torso", self._add_torso)
            hint = "The study has no torso to register to. Make one from a scan, or take the generic model."
            return Advice(hint, "Go to Surfaces", partial(self.bench.go, "Surfaces"))
        if self.session.tool is self._tool:
            return Advice(
                f"{self['Point']}: click it on the torso in 3D.", "Stop placing", partial(self.session.take, None)
            )
        if name := self._first_without(self.setup.targets):
            return Advice(
                "Show where each landmark is on the torso in 3D.", "Place the landmarks", partial(self._start, name)
            )
        if name := self._first_without(self.setup.landmarks):
            hint = f"{name}: hold the stylus still on the subject there, and press the button."
            return Advice(hint, f"Take {name}", partial(self._take, name))
        return Advice("Every landmark is placed and taken.", "Register", self._register)

    def is_done(self, contents: Contents) -> bool:
        return self.setup.anchor == "Patient" or f"{self.setup.anchor}ToPatient" in self.setup.transforms

    def show_study(self, contents: Contents) -> None:
        setup = self.setup
        moved = tracking.movements(setup)
        texts = {}
        for name in self.names:
            parts = [f"{'✓' if name in setup.landmarks else '○'} {name}"]
            if name in setup.targets:
                parts.append("placed")
            if name in moved:
                parts.append(f"{moved[name]:.1f} mm off")
            texts[name] = ", ".join(parts)
        fill(self.controls["Point"], texts)
        self["Result"] = setup.figures.get(f"{setup.anchor}ToPatient", "")
        self["Verdict"] = tracking.verdict(setup, self["Tolerance"])
        taken = tracking.in_patient(setup, setup.landmarks)
        self.draw((taken, OUTLINE_COLOUR), (list(setup.targets.values()), _TARGET_COLOUR))

    def place(self, point: Array) -> None:
        """Put the chosen landmark on the torso, and go on to the next that has no place."""
        name = self["Point"]
        self.store(f"Place {name}", tracking.place_landmark(self.setup, name, as_point(point)))
        self.move_on(name)
        if following := self._first_without(self.setup.targets):
            self["Point"] = following
        self.refresh(self.contents)

    def stop_if_all_placed(self) -> None:
        if self._first_without(self.setup.targets) is None:
            self.session.take(None)
            self.session.notice("")

    def _start(self, name: str) -> None:
        self["Point"] = name
        self.bench.show_view("3D")
        self.session.take(self._tool)

    def _add_torso(self) -> None:
        self.run(
            "Use the simulated torso", lambda contents: set_surface(contents, "torso", phantom_surfaces()["torso"])
        )

    def _take(self, name: str) -> None:
        self.touch("landmarks", self.setup.targets, name)

    def _register(self) -> None:
        self.compute("Register the subject", tracking.register)

    def _register_to_skin(self) -> None:
        torso = self.contents.surface("torso")
        self.compute("Register the subject", lambda setup: tracking.register(setup, torso))

    def _check(self) -> None:
        if self["Point"] not in self.setup.landmarks:
            raise InputError(f"{self['Point']} was never taken, so there is nothing to compare with. Take it first.")
        self.touch("checks", self.setup.targets, self["Point"])

    def _clear(self) -> None:
        self._added = []
        self.store("Clear landmarks", tracking.clear_landmarks(self.setup))
