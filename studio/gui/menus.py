"""The menus and their shortcuts."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtGui import QKeySequence

from studio.commands import demo
from studio.commands.anatomy.markers import wearing_a_vest
from studio.datasets.download import SAMPLES
from studio.gui import dialogs, napari_adapter
from studio.gui.exporting import export_shown
from studio.model.contents import Contents

if TYPE_CHECKING:
    from studio.gui.workbench import Workbench

ABOUT = (
    "ECGI Studio is for research and teaching, and is not a medical device. "
    "Work down the steps at the left: ✓ is done, ⟳ stale, ○ still to do."
)


def build(bench: "Workbench", standalone: bool) -> dict[str, Any]:
    """Make the menus, and return their actions by name. In a user's napari they are one menu, with no shortcuts."""
    session, document, traces, window, actions = bench.session, bench.document, bench.traces, bench.window, {}
    if standalone:
        for menu in window.menuBar().actions():
            window.menuBar().removeAction(menu)
    bar = window.menuBar() if standalone else window.menuBar().addMenu("ECGI Studio")

    def add(menu: Any, name: str, act: Callable[[], object], keys: str = "") -> None:
        actions[name] = action = menu.addAction(name.replace("&", "&&"))
        action.setShortcut(QKeySequence(keys if standalone else ""))
        action.triggered.connect(session.guarded(lambda *_: act()))

    def list_recent() -> None:
        recent.clear()
        for path in document.recent():
            add(recent, path, partial(document.open, [path]))

    def console() -> None:
        bench.viewer.update_console({"study": session.study})
        napari_adapter.toggle_console(bench.viewer)
        session.notice("In the console, `study` is the study in this window.")

    menu = bar.addMenu("&File")
    add(menu, "New", lambda: document.start("New", Contents, "Scan"), "Ctrl+N")
    add(menu, "Open…", lambda: document.open(dialogs.ask_files(window, "Open a study, or add files")), "Ctrl+O")
    add(
        menu,
        "Open Folder…",
        lambda: document.open(list(filter(None, [dialogs.ask_folder(window, "Open a scan's folder")]))),
        "Ctrl+Shift+O",
    )
    add(menu, "Open with Options…", lambda: document.open_with_options(dialogs.ask_files(window, "Open files")))
    recent = menu.addMenu("Open Recent")
    recent.aboutToShow.connect(list_recent)
    add(menu, "Recover Unsaved Work…", bench.recovery.offer_again)
    samples = menu.addMenu("Open Sample")
    add(samples, "Phantom", lambda: document.start("Making the phantom", demo.demo_contents))
    add(
        samples,
        "Phantom with a vest",
        lambda: document.start("Making the phantom", lambda: wearing_a_vest(demo.demo_contents()), "Electrodes"),
    )
    plain = partial(demo.demo_contents, contrast=False)
    add(samples, "Phantom, plain CT", lambda: document.start("Making the phantom", plain))
    add(samples, "Concentric spheres", lambda: document.start("Making the spheres", demo.spheres_contents, "Solve"))
    add(samples, "Eccentric spheres", lambda: document.start("Making the spheres", demo.eccentric_contents, "Solve"))
    samples.addSeparator()
    for name, sample in SAMPLES.items():
        add(samples, sample["title"], partial(document.open_sample, name))
    menu.addSeparator()
    add(menu, "Save", document.save, "Ctrl+S")
    add(menu, "Save As…", lambda: document.save(ask=True), "Ctrl+Shift+S")
    add(menu, "Export…", partial(export_shown, window, session), "Ctrl+E")
    menu.addSeparator()
    add(menu, "Quit", bench.quit, "Ctrl+Q")
    menu = bar.addMenu("&Edit")
    add(menu, "Undo", session.undo, "Ctrl+Z")
    add(menu, "Redo", session.redo, "Ctrl+Shift+Z")
    add(menu, "Copy as Python", document.copy_script, "Ctrl+Shift+C")
    menu = bar.addMenu("&View")
    add(menu, "Play or Pause", traces.play.click, "Space")
    add(menu, "Next Sample", lambda: traces.step_to(session.sample + 1), ".")
    add(menu, "Previous Sample", lambda: traces.step_to(session.sample - 1), ",")
    add(menu, "Put the Tool Down", lambda: session.take(None), "Esc")
    menu.addSeparator()
    add(menu, "Light or Dark", lambda: bench.restyle("dark" if bench.viewer.theme == "light" else "light"), "Ctrl+T")
    add(menu, "Presentation Mode", lambda: bench.present(not bench.presenting), "F5")
    add(menu, "Python Console", console, "Ctrl+Shift+P")
    add(bar.addMenu("&Help"), "About", lambda: session.notice(ABOUT), "F1")
    return actions
