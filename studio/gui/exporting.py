"""File > Export: the file, then the options of a movie or a figure."""

from functools import partial
from pathlib import Path
from typing import Any

from studio.gui import dialogs
from studio.gui.export_process import DRAWN_IN_3D, export_apart
from studio.gui.session import Session
from studio.views.export import EXPORTS, export
from studio.views.export_options import FIGURES, MOVIES, ExportOptions


def export_shown(parent: Any, session: Session) -> None:
    """Ask where and how to write the result on show, and write it off the GUI thread."""
    contents = session.contents
    target = dialogs.ask_target(parent, "Export", {suffix: name for suffix, (name, _) in EXPORTS.items()})
    if not target:
        return
    path = Path(target)
    suffix = path.suffix.lower()
    options: ExportOptions | None = ExportOptions()
    if suffix in (*MOVIES, *FIGURES):
        options = dialogs.ask_export_options(parent, session, path)
    if options is not None:
        write = export_apart if suffix in DRAWN_IN_3D else export
        session.write(target, partial(write, contents, path, options))
