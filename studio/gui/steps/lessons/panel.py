"""Lessons. They compute on models of their own, so the user's study is never touched."""

import html
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QSlider

from segmentation.core.progress import report
from studio.formats.items import replacing
from studio.gui import dialogs
from studio.gui.form import Form, fill, narrow_combo
from studio.gui.steps.base import Panel
from studio.gui.steps.lessons.page import LessonPage
from studio.gui.steps.lessons.progress import Progress
from studio.lessons.drawing import draw
from studio.lessons.handout import write_handout
from studio.lessons.lesson import Lesson, Step, library, read_lesson
from studio.lessons.scene import Choice, Scene, Slider, Value
from studio.model.cache import by_content
from studio.model.contents import Contents

_JOB = "Computing the lesson"
# A control seldom changes every picture, and drawing costs more than computing.
_drawn = by_content(24)(draw)


class LessonsPanel(Panel):
    slices, traces, view = 0, False, "Lesson"

    def build(self) -> None:
        self.lessons: list[Lesson] = list(library())
        self.lesson, self.index, self.scene = self.lessons[0], 0, self.lessons[0].steps[0].start
        self._visit: object = None
        """Stands for one showing of one step, so that late results of another are dropped."""
        self._on_show: Scene | None = None
        self.progress = Progress()
        self.sheet = LessonPage()
        self.bench.show_view(self.view, self.sheet)
        self.listing("Lessons", "Click a lesson to load it. Your study stays as it is.", self._load, rows=15)
        self.button("Open…", "Open a lesson file. Open it again to see your changes.", self._open)
        self.button("Copy…", "Save this lesson's file, to start your own from.", self._copy, beside=True)
        self.button("Handout…", "Write this lesson as a page with its figures.", self._handout, beside=True)
        self.heading("Step")
        self.button("Back", "Go to the step before.", lambda: self._go(self.index - 1))
        self.button("Reset", "Put the controls back, and hide the answer.", lambda: self._go(self.index), beside=True)
        self.button("Next", "Go to the next step, or on to the next lesson.", self._next, beside=True, main=True)
        self.live = self.add("Controls", Form(self.session), wide=True)
        self.live.layout().setContentsMargins(0, 6, 0, 0)
        self.button("Forget my progress", "Take the ticks off the lessons, and start again.", self._forget)
        self._resized = QTimer(self, singleShot=True, interval=30)
        self._resized.timeout.connect(self.session.guarded(self._compute))
        self._idle = QTimer(self, interval=100)
        self._idle.timeout.connect(self._watch)
        self.sheet.pictures.resized.connect(self._resized.start)
        self.sheet.pictures.clicked.connect(self.session.guarded(self._clicked))
        self.sheet.answered.connect(self.session.guarded(self._answer))
        self._look: tuple[float, bool] | None = None

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.index]

    def enter(self) -> None:
        if self._visit is None:
            name, index = self.progress.place
            names = [lesson.path.name for lesson in self.lessons]
            if name in names:
                self._load(names.index(name), index)
            else:
                self._load(0)

    def refresh(self, contents: Contents) -> None:
        look = (1.35 if self.bench.presenting else 1.0, contents.view.colour_blind)
        if look != self._look:
            self._look = look
            self.sheet.magnify(look[0])
            self._resized.start()

    def shut(self) -> None:
        self._visit = None
        self._resized.stop()
        self._idle.stop()

    def _list_lessons(self, row: int) -> None:
        names = {k: f"{k + 1}. {self.progress.mark(lesson)}{lesson.title}" for k, lesson in enumerate(self.lessons)}
        fill(self.controls["Lessons"], names, row)
        for k, lesson in enumerate(self.lessons):
            self.controls["Lessons"].item(k).setToolTip(f"<p>{html.escape(lesson.summary or lesson.title)}</p>")

    def _load(self, row: int, index: int = 0) -> None:
        self._list_lessons(row)
        self.lesson = self.lessons[row]
        self._go(min(index, len(self.lesson.steps) - 1))

    def _forget(self) -> None:
        self.progress.forget()
        self._load(0)

    def _next(self) -> None:
        if self.index + 1 < len(self.lesson.steps):
            self._go(self.index + 1)
        else:
            self._load(self["Lessons"] + 1)

    def _go(self, index: int) -> None:
        self.index, self._visit, last = index, object(), index + 1 == len(self.lesson.steps)
        step = self.step
        self.progress.visit(self.lesson, index)
        self.controls["Step"].setText(f"Step {index + 1} of {len(self.lesson.steps)}")
        self.controls["Back"].setEnabled(index > 0)
        self.controls["Next"].setEnabled(not last or self.lesson is not self.lessons[-1])
        self.live.clear()
        for name in step.controls:
            self._add_control(name, step.start.settings[name])
        self.bench.show_view(self.view)
        self.sheet.begin(f"{self.lesson.title}  ›  {step.title}", step.text, step)
        self._show(step.start)

    def _add_control(self, name: str, setting: Slider | Choice) -> None:
        self.live.note(f"{name} label")
        if isinstance(setting, Choice):
            widget = self.live.add(name, narrow_combo(), wide=True)
            fill(widget, setting.options)
            moved = widget.currentIndexChanged
        else:
            widget = QSlider(Qt.Orientation.Horizontal, maximum=len(setting.values) - 1)
            widget.setPageStep(max(len(setting.values) // 10, 1))
            moved = self.live.add(name, widget, wide=True).valueChanged
        moved.connect(self.session.guarded(partial(self._moved, name)))

    def _moved(self, name: str, position: int) -> None:
        self._show(self.scene.moved(name, self.scene.settings[name].values[position]))

    def _clicked(self, values: Mapping[str, Value]) -> None:
        settings: Any = self.scene.settings
        self._show(self.scene.but(**{name: settings[name].nearest(value) for name, value in values.items()}))

    def _answer(self, chosen: str) -> None:
        self.sheet.show_answer(self.step, chosen)
        self.progress.answer(self.lesson, self.index)
        self._list_lessons(self["Lessons"])
        self._show(self.scene.but(**self.step.reveal))
        self._work("Checking the answer", self.step.contradictions, self.sheet.show_findings)

    def _show(self, scene: Scene) -> None:
        self.scene = scene
        for name in self.step.controls:
            setting: Any = scene.settings[name]
            chosen = isinstance(setting, Choice)
            self.live[f"{name} label"] = setting.label if chosen else scene.described([name])
            self.live[name] = scene[name] if chosen else setting.values.index(scene[name])
        self._compute()

    def _compute(self) -> None:
        if self._visit is None:
            return
        step, scene, pictures = self.step, self.scene, self.sheet.pictures
        size, (zoom, colour_blind) = pictures.room(len(step.pictures)), self._look or (1.0, False)
        look = (size, zoom * pictures.devicePixelRatioF(), colour_blind)

        def work() -> Any:
            drawings = []
            for k, name in enumerate(step.pictures):
                report(scene.pictures[name], k / len(step.pictures))
                drawings.append(_drawn(scene.depict(name), scene.pictures[name], *look))
            return drawings, scene.readings(step.numbers)

        def done(found: Any) -> None:
            pictures.display(found[0])
            self.sheet.show_numbers(found[1])
            self._on_show = scene

        self._work(_JOB, work, done)

    def _work(self, label: str, work: Any, done: Any) -> None:
        visit = self._visit

        def arrived(found: Any) -> None:
            if visit is self._visit:
                done(found)
                self._watch()

        self.session.work(label, work, arrived)
        self._watch()

    def _watch(self) -> None:
        """Keep the busy bar in step with the job, which may fail or be cancelled, and then leaves no old numbers."""
        busy = _JOB in self.session.jobs.running
        self.sheet.working(busy)
        if not busy and self._on_show is not self.scene:
            self.sheet.pictures.display(())
            self.sheet.show_numbers(dict.fromkeys(self.sheet.values, "…"))
        (self._idle.start if busy else self._idle.stop)()

    def _open(self) -> None:
        if path := dialogs.ask_file(self, "Open a lesson"):
            lesson, own = read_lesson(path), len(library())
            same = [k for k, other in enumerate(self.lessons) if k >= own and other.path == lesson.path]
            row = same[0] if same else len(self.lessons)
            self.lessons[row : row + 1] = [lesson]
            self.session.notice("")
            self._load(row)

    def _copy(self) -> None:
        if path := dialogs.ask_target(self, "Save a copy of the lesson", {".toml": "Lesson"}):
            with replacing(path) as copy:
                copy.write_bytes(self.lesson.path.read_bytes())
            self.session.notice(f"Edit {path} in any text editor, then press Open.")

    def _handout(self) -> None:
        if path := dialogs.ask_target(self, "Write the handout", {".html": "Web page"}):
            self.session.write(path, partial(write_handout, Path(path), self.lesson))
