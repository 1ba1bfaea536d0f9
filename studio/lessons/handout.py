"""Lessons as self-contained HTML pages. Every text in them is escaped."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from segmentation.core.progress import report
from studio.lessons.drawing import draw
from studio.lessons.lesson import Lesson, Step
from studio.lessons.scene import Scene
from studio.views.page import png, write_template

_WIDTH, _HEIGHT, _ZOOM = 990, 410, 1.5
_TEMPLATE = Path(__file__).with_name("handout.html")


def _state(step: Step, scene: Scene) -> dict[str, Any]:
    size = (round(_ZOOM * _WIDTH / max(len(step.pictures), 2)), round(_ZOOM * _HEIGHT))
    titles = {name: scene.pictures[name] for name in step.pictures}
    pixels = {title: draw(scene.depict(name), title, size, _ZOOM).pixels for name, title in titles.items()}
    return {
        "settings": scene.described(dict.fromkeys([*step.controls, *step.reveal])),
        "pictures": {title: png(picture) for title, picture in pixels.items()},
        "numbers": scene.readings(step.numbers),
    }


def write_handout(path: Path, lesson: Lesson) -> None:
    """Write each step as it starts; and, folded away, its answer with the pictures that go with it."""
    steps = []
    for k, step in enumerate(lesson.steps):
        report(f"{lesson.title}: {step.title}", k / len(lesson.steps))
        after = _state(step, step.start.but(**step.reveal)) if step.reveal else None
        steps.append((step, _state(step, step.start), after, step.contradictions()))
    write_template(path, _TEMPLATE, title=lesson.title, summary=lesson.summary, steps=steps)


def write_handouts(folder: Path, lessons: Sequence[Lesson]) -> Path:
    """Write a page for each lesson, named after its file. Return the path of their index."""
    pages: dict[str, Lesson] = {}
    for lesson in lessons:
        name = lesson.path.stem
        while name.lower() in ("index", *(taken.lower() for taken in pages)):
            name += "-2"
        pages[name] = lesson
        write_handout(folder / f"{name}.html", lesson)
    write_template(folder / "index.html", _TEMPLATE, title="Lessons", summary="", pages=pages)
    return folder / "index.html"
