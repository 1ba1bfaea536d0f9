"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import difflib
import os
import sys
from collections.abc import Callable, Sequence

import typer

from studio.cli import (
    check,
    demo,
    doctor,
    export,
    fit_ecg,
    info,
    inverse,
    lessons,
    record,
    segment,
    simulate,
    sweep,
    window,
)
from studio.cli.collection import collect_less_often

app = typer.Typer(
    help="From a chest scan to a map of the heart's electrical activity. With no command, the window opens.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, Callable[..., None]] = {
    "open": window.open_window,
    "demo": demo.demo,
    "info": info.info,
    "segment": segment.segment,
    "check": check.check,
    "simulate": simulate.simulate,
    "fit-ecg": fit_ecg.fit_ecg,
    "inverse": inverse.inverse,
    "lessons": lessons.lessons,
    "record": record.record,
    "sweep": sweep.sweep,
    "export": export.export,
    "doctor": doctor.doctor,
}
for _name, _command in COMMANDS.items():
    app.command(_name)(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit: with 0, with 1 for a defect found, or with 2 and one message for bad input."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None or words[:1] == ["open"]:
        collect_less_often()
    if words == ["--version"]:
        from importlib.metadata import version

        print(f"ECGI Studio {version('ecgi-studio')}")
        sys.exit(0)
    if not words or words[0] not in (*COMMANDS, "-h", "--help"):
        mistyped = words and words[0].isalpha() and not os.path.exists(words[0])
        if not (mistyped and difflib.get_close_matches(words[0], COMMANDS)):
            words.insert(0, "open")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(words, prog_name="ecgi-studio")
    except ValueError as error:
        from segmentation.core.errors import InputError

        if not isinstance(error, InputError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
