"""Pick a torso by tape measurements, and see what the wrong one costs."""

from functools import partial
from pathlib import Path

from segmentation.core.errors import InputError
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.steps.base import Panel
from studio.gui.steps.what_if.results import Results
from studio.model.contents import Contents
from studio.sensitivity import library, measurements, walker
from studio.sensitivity.library import BUILDS, TorsoLibrary
from studio.sensitivity.plan import plan_of, read_plan

_MEASURES = {
    "Girth": "Around the chest, at the level of the heart",
    "Width": "From side to side, at that level",
    "Depth": "From the sternum to the back, at that level",
    "Height": "Standing",
}
_POOR_FIT = 0.08


class LibraryPage(Panel):
    """Find a torso for someone who has no scan."""

    results: Results

    def build(self) -> None:
        self._library = TorsoLibrary()
        self._found: dict[str, tuple[str, str]] = {}
        builds = {None: "male or female"} | {build: build for build in BUILDS}
        self.choice("Build", "Keep to torsos of one kind.", builds, lambda _: self._rank())
        for label, tip in _MEASURES.items():
            low, high = (limit / 10 for limit in measurements.LIMITS[label.lower()])
            box = self.number(label, tip, 0, (low, high), "cm", lambda _: self._rank(), step=0.5)
            box.setSpecialValueText("not measured")
        self.listing("Torsos", "The nearest is first, with its mismatch.", lambda _: self._describe(), rows=6)
        self.note("Chosen")
        self.button("Use this torso", "Put it in the study, which keeps its recording.", self._use, main=True)
        self.button("Add this study…", "Keep its surfaces in the library, with the build and height above.", self._add)
        self.button("Remove", "Take one of your own torsos out of the library.", self._remove, beside=True)
        self.heading("What the wrong torso costs")
        self.button("This one", "Reconstruct the study's subject with the chosen torso, and with its own.", self._cost)
        self.button(
            "Every one",
            "Reconstruct the study's subject, or else a woman who is not in the library, with each torso.",
            lambda: self.results.sweep(read_plan("torsos"), self.contents if self._has_anatomy() else None),
            beside=True,
        )
        self.button("Walker's…", "Swap Walker's (1985) eleven matrices, from a folder.", self._walker, beside=True)

    def enter(self) -> None:
        self._rank(self["Torsos"])
        self.results.redraw()

    def refresh(self, contents: Contents) -> None:
        self.results.refresh(contents)
        for label in ("Add this study…", "This one"):
            self.controls[label].setEnabled(self._has_anatomy())

    def _has_anatomy(self) -> bool:
        return {"torso", "heart"} <= set(self.contents.surfaces)

    def _given(self) -> dict[str, float]:
        return {label.lower(): 10 * self[label] for label in _MEASURES if self[label] > self.controls[label].minimum()}

    def _rank(self, chosen: str | None = None) -> None:
        given, build = self._given(), self["Build"]

        def ranked() -> dict[str, tuple[str, str]]:
            known = library.torsos()
            gaps = dict(self._library.nearest(**given, build=build)) if given else {}
            names = gaps or [name for name, torso in known.items() if build is None or torso.build in (build, None)]
            return {name: _texts(name, known[name].tape, gaps.get(name)) for name in names}

        def show(found: dict[str, tuple[str, str]]) -> None:
            self._found = found
            fill(
                self.controls["Torsos"], {name: texts[0] for name, texts in found.items()}, chosen or next(iter(found))
            )
            self._describe()

        self.session.work("Measuring the torsos", ranked, show)

    def _describe(self) -> None:
        self["Chosen"] = self._found[self["Torsos"]][1]
        self.controls["Remove"].setEnabled(self["Torsos"] not in library.PHANTOMS)

    def _chosen(self) -> str:
        if self["Torsos"] is None:
            raise InputError("The torsos are still being measured. Choose one when the list is full.")
        return self["Torsos"]

    def _use(self) -> None:
        name = self._chosen()

        def shown() -> None:
            self.bench.show_view("3D")
            self.session.notice(
                f"{_title(name)} has replaced the study's anatomy. Check the electrodes; Undo goes back."
            )

        self.session.run("Use a library torso", partial(library.use_library_torso, name=name), then=shown)

    def _add(self) -> None:
        if name := dialogs.ask_text(self, "Add to the library", "A name for this torso:").strip():
            add = partial(
                self._library.add, name, self.contents, build=self["Build"], height=self._given().get("height")
            )
            self.session.work("Adding to the library", add, lambda _: self._rank(name))

    def _remove(self) -> None:
        name = self._chosen()
        torso = library.torsos()[name]
        try:
            add = partial(
                self._library.add, name, self._library.model(name), build=torso.build, height=torso.tape.height
            )
            actions = {
                "Put it back": lambda: self.session.work("Adding to the library", add, lambda _: self._rank(name))
            }
        except InputError:
            # One whose file is damaged can still be removed.
            actions = {}
        self._library.remove(name)
        self._rank()
        self.session.notice(f"{name} is no longer in the library.", actions=actions)

    def _cost(self) -> None:
        series = {"vary": "torso", "values": ["own", self._chosen()], "sources": "ectopic"}
        self.results.sweep(plan_of({"base": {"noise": 20, "detail": 0.5}, "series": series}), self.contents)

    def _walker(self) -> None:
        if folder := dialogs.ask_folder(self, "The folder of Walker's eleven matrices"):
            self.session.notice("")
            self.session.work("Swapping torsos", partial(walker.costs_of, Path(folder)), self.results.keep)


def _title(name: str) -> str:
    """Return "Male, small lungs" for male-small-lungs. The name of a user's own torso stays as it is."""
    if name not in library.PHANTOMS:
        return name
    return name.replace("-", ", ", 1).replace("-", " ").capitalize()


def _texts(name: str, measures: measurements.Tape, gap: float | None) -> tuple[str, str]:
    """Return a torso's line in the list, and its description."""
    sizes = ", ".join(f"{what} {value / 10:.0f}" for what, value in measures.known.items()).capitalize() + " cm"
    title = _title(name)
    if gap is None:
        return title, sizes
    return f"{title} ({gap:.1%} off)", sizes + "\n⚠ This fits poorly. A scan would be better." * (gap > _POOR_FIT)
