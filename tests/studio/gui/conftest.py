"""One window for all GUI tests, emptied before each."""

import os
import sys

import pytest

from studio import Study
from studio.commands.forward.simulation import solve_forward
from studio.commands.forward.sources import set_named_source


@pytest.fixture(scope="session")
def display():
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        pytest.skip("There is no display. Use ./run test, which starts Xvfb.")


@pytest.fixture(scope="session")
def window(display):
    from studio.gui.launch import new_workbench

    bench = new_workbench((1366, 768))
    bench.recovery.timer.stop()  # A test autosaves when it means to.
    yield bench
    bench.close()
    bench.viewer.close()


@pytest.fixture(scope="session")
def beating(demo):
    """The demo in three seconds of sinus rhythm."""
    contents = demo.changed(set_named_source(demo, "rhythm:sinus", seconds=3))
    return contents.changed(solve_forward(contents))


@pytest.fixture
def answers(monkeypatch):
    """What the user answers to each dialog, by its function's name, such as answers["ask_file"] = path."""
    from studio.gui import dialogs
    from studio.views.export_options import ExportOptions

    given = {"ask_to_save": "discard", "ask_export_options": ExportOptions()}
    for name in [name for name in vars(dialogs) if name.startswith("ask_")]:
        monkeypatch.setattr(dialogs, name, lambda *_, name=name, **__: given[name])
    return given


@pytest.fixture
def user(window, answers):
    """A user at an empty window whose panels are as new."""
    from tests.studio.gui.user import User

    window.reset()
    # No events run yet, so a test that starts on the last test's scan does not load it into napari again.
    window.session.adopt(Study())
    window.session.notice("")
    return User(window)
