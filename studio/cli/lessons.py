"""The lessons command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from studio.cli.terminal import progress, writable_folder

if TYPE_CHECKING:
    from studio.lessons.lesson import Lesson


def lessons(
    which: Annotated[
        list[str] | None, Argument(help="Lesson files, or numbers from 1 to 15. By default all of them.")
    ] = None,
    out: Annotated[Path | None, Option(help="The folder for the HTML handouts.", callback=writable_folder)] = None,
    source: Annotated[bool, Option("--source", help="Print a lesson's file, to start your own from.")] = False,
    scenes: Annotated[bool, Option("--scenes", help="List the scenes, settings, pictures and numbers.")] = False,
) -> None:
    """Write lessons as pages with pictures. With no --out, check their claims. Exit 1 if one is false."""
    from segmentation.core.errors import InputError
    from studio.lessons.handout import write_handouts
    from studio.lessons.lesson import library
    from studio.lessons.scenes import SCENES

    if scenes:
        print("\n\n".join(f"{name}: {scene.vocabulary()}" for name, scene in SCENES.items()))
        return
    chosen = [_lesson(word) for word in which or ()] or list(library())
    if source:
        if len(chosen) != 1:
            raise InputError("--source prints one lesson. Give its number, as in: lessons 8 --source")
        sys.stdout.flush()
        sys.stdout.buffer.write(chosen[0].path.read_bytes())
        return
    with progress():
        index = None if out is None else write_handouts(out, chosen)
        false = [mistake for lesson in chosen for mistake in lesson.false_claims()]
    for lesson in chosen:
        claims = sum(len(step.claims) for step in lesson.steps)
        print(f"{lesson.path.name}: {lesson.title} (steps: {len(lesson.steps)}, claims: {claims})")
    print("\n".join(false) or "Every claim holds.")
    if index is not None:
        print(f"The handouts are listed in {index.resolve()}")
    if false:
        raise Exit(1)


def _lesson(word: str) -> "Lesson":
    from segmentation.core.errors import require_choice
    from studio.lessons.lesson import library, read_lesson

    if not word.isdecimal() or Path(word).is_file():
        return read_lesson(word)
    require_choice("lesson", int(word), range(1, len(library()) + 1))
    return library()[int(word) - 1]
