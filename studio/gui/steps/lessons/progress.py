"""Which questions a student has answered, and where they stopped. It is kept with the window's settings."""

from studio.gui import dialogs
from studio.lessons.lesson import Lesson

_GROUP = "lessons"


class Progress:
    @property
    def place(self) -> tuple[str, int]:
        """The file name of the last lesson on show, and its step."""
        settings = dialogs.settings()
        step = str(settings.value(f"{_GROUP}/step", ""))
        return str(settings.value(f"{_GROUP}/lesson", "")), int(step) if step.isdecimal() else 0

    def visit(self, lesson: Lesson, index: int) -> None:
        settings = dialogs.settings()
        settings.setValue(f"{_GROUP}/lesson", lesson.path.name)
        settings.setValue(f"{_GROUP}/step", index)

    def answer(self, lesson: Lesson, index: int) -> None:
        dialogs.settings().setValue(_key(lesson, index), True)

    def mark(self, lesson: Lesson) -> str:
        """Return what stands before a lesson's title: a tick if all its questions are answered, or how many are."""
        settings = dialogs.settings()
        answered = [settings.contains(_key(lesson, k)) for k, step in enumerate(lesson.steps) if step.question]
        if not any(answered):
            return ""
        return "✓ " if all(answered) else f"({sum(answered)}/{len(answered)}) "

    def forget(self) -> None:
        dialogs.settings().remove(_GROUP)


def _key(lesson: Lesson, index: int) -> str:
    return f"{_GROUP}/answered/{lesson.path.name}/{index}"
