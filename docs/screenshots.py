"""Works through the manual's walk-throughs with the mouse, and saves their pictures. From the checkout:

    xvfb-run -a -s "-screen 0 1920x1080x24" python docs/screenshots.py [FOLDER [WIDTHxHEIGHT [JOB...]]]

The manual's pictures show the phantom alone. The jobs `chest` and `sock` take the same steps on the real samples,
as a trial: give them another folder.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from qtpy.QtTest import QTest

sys.path.insert(0, str(Path(__file__).parents[1]))
os.environ.setdefault("ECGI_STUDIO_HOME", tempfile.mkdtemp())

from studio import Contents, Study
from studio.gui import dialogs
from studio.gui.launch import new_workbench
from studio.views.export_options import ExportOptions
from tests.studio.gui.user import LEFT, User, front_of_heart

FOLDER = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("pictures"))


def shoot(user, name):
    user.session.notice("")
    user.wait()
    QTest.qWait(300)
    picture = Image.fromarray(user.picture().astype(np.uint8))
    picture.save(FOLDER / f"{name}.webp", quality=82, method=6)


def phantom(user):
    user.menu("Phantom")
    user.choose("Rhythm", "rhythm:sinus")
    user.session.show(heart_map="Activation")
    shoot(user, "phantom")


def segment(user):
    user.start(Contents(title="Phantom", scan=Study.demo().contents.scan))
    segment_and_pace(user)


def chest(user):
    user.menu("Chest CT")
    segment_and_pace(user)


def segment_and_pace(user):
    user.go("Start")
    user.click("Make a beating heart")
    user.click("Check the outlines")
    shoot(user, "segment-heart")
    user.go("Trace")
    shoot(user, "segment-labels")
    user.go("Sources")
    user.click("Pace")
    user.in_3d(front_of_heart(user.contents))
    shoot(user, "segment-paced")


def inspect(user):
    user.menu("Phantom")
    user.choose("Beat", "paced")
    user.go("Inverse")
    reconstruct_and_compare(user)


def sock(user):
    user.menu("Utah sock and tank")
    reconstruct_and_compare(user)


def reconstruct_and_compare(user):
    user.click("Reconstruct")
    user.choose("Show truth", "Activation")
    shoot(user, "inspect-truth")
    user.choose("Show truth", "")
    user.bench.show_view("Flat maps")
    shoot(user, "inspect-flat")


def record(user):
    user.menu("Phantom")
    panel = user.go("Jacket")
    for label in ("Mains hum", "A loose lead", "Connect"):
        user.click(label)
    while not panel.controls["Record"].isEnabled():
        user.wait()
    user.click("Record")
    end = time.monotonic() + 6
    while time.monotonic() < end or not (panel.live.glance and panel.live.glance.result):
        user.wait()
    shoot(user, "jacket")
    for label in ("Stop", "Disconnect", "Go to Signals", "Average the beats"):
        user.click(label)
    shoot(user, "signals")
    with tempfile.TemporaryDirectory() as folder:
        dialogs.ask_target = lambda *_: str(Path(folder, "beat.mp4"))
        dialogs.ask_export_options = lambda *_: ExportOptions()
        user.click("Export…")
        assert Path(folder, "beat.mp4").stat().st_size > 10_000


def teach(user):
    user.go("Lessons")
    user.choose("Lessons", 0)
    shoot(user, "teach-question")
    user.choose("Lessons", 7)
    QTest.mouseClick(next(iter(user.panel.sheet.options.values())), LEFT)
    shoot(user, "teach-answer")


if __name__ == "__main__":
    usual = (phantom, segment, inspect, record, teach)
    jobs = {job.__name__: job for job in (*usual, chest, sock)}
    FOLDER.mkdir(exist_ok=True)
    dialogs.ask_to_save = lambda *_: "discard"
    bench = new_workbench(tuple(map(int, (sys.argv[2:] or ["1366x768"])[0].split("x"))))
    try:
        for job in [jobs[name] for name in sys.argv[3:]] or usual:
            bench.reset()
            job(User(bench))
    finally:
        bench.close()
        bench.viewer.close()
