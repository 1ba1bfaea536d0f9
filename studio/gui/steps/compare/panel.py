"""Keep results by name, and set two side by side."""

from segmentation.core.errors import InputError
from studio.commands.results import keep_result, remove_result
from studio.gui import dialogs
from studio.gui.exporting import export_shown
from studio.gui.form import fill
from studio.gui.steps.base import Panel, listed
from studio.model.contents import Contents
from studio.views.panes import ANATOMY, comparison, rival, shown_name, titles_of


class ComparePanel(Panel):
    slices = 0

    def build(self) -> None:
        show = self.session.show
        self.listing("Results", "The result on show.", lambda name: show(result=name), rows=6)
        self.entry("Name", "What to call the result that you keep.", "such as Before")
        self.button(
            "Keep", "Keep a copy of the result on show, which later edits do not change.", self._keep, main=True
        )
        self.button("Remove", "Remove the kept result on show.", self._remove, beside=True)
        self.button(
            "Open…",
            "Open another program's meshes and values.",
            lambda: self.bench.document.open(dialogs.ask_files(self, "Open meshes and values")),
            beside=True,
        )
        self.choice("Against", "The result to set beside it.", (), lambda name: show(versus=name))
        self.choice("Map", "The map to compare.", (), lambda name: show(compared=name))
        self.note("Facts")
        self.button(
            "Export…", "Write a figure, a movie, a report or the numbers.", lambda: export_shown(self, self.session)
        )

    def hint(self, contents: Contents) -> str:
        return (
            ""
            if len(contents.results) > 1
            else "Keep a result, change something, and compare the two. Or drop a mesh and its values here."
        )

    def enter(self) -> None:
        if shown_name(self.contents) == ANATOMY:
            self.session.show(result=next(iter(self.contents.results), ""))

    def refresh(self, contents: Contents) -> None:
        result, name, against, compared = (
            self.session.result,
            shown_name(contents),
            rival(contents),
            comparison(contents),
        )
        fill(self.controls["Results"], titles_of(contents), name)
        others = (
            {"": "nothing"}
            | ({"truth": "the truth"} if result and result.truths else {})
            | {key: title for key, title in titles_of(contents).items() if key != name}
        )
        fill(self.controls["Against"], others, contents.view.versus)
        fill(
            self.controls["Map"],
            [key for key in result.maps if key in against[0].maps] if result and against else (),
            against and against[1],
        )
        self.reveal("Map", against is not None)
        self.controls["Remove"].setEnabled(name in contents.kept)
        self["Facts"] = listed(compared[2]) if compared else listed(result.figures, result.notes) if result else ""

    def _keep(self) -> None:
        result = self.session.result
        if result is None:
            raise InputError("There is no result to keep yet.")
        name = self["Name"].strip() or f"{shown_name(self.contents)} {len(self.contents.kept) + 1}"
        self.session.edit("Keep result", keep_result(self.contents, result, name))
        self["Name"] = ""

    def _remove(self) -> None:
        self.session.edit("Remove result", remove_result(self.contents, shown_name(self.contents)))
