"""The window's speed and memory, on the demo. Needs a display: xvfb-run -a python -m benchmarks.window"""

import gc
import time

import numpy as np
import psutil
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from benchmarks import harness
from segmentation.tracing.live_wire import LiveWire
from solvers import paced_beat
from studio import Study
from studio.cli.collection import collect_less_often
from studio.commands.forward import sources
from studio.commands.inverse.reconstruction import reconstruct
from studio.gui.launch import new_workbench, settle
from studio.gui.steps import STEPS


def milliseconds(act):
    return 1000 * harness.timed(act)[0]


class Application(QApplication):
    """Notes the longest time that one event held the GUI thread, drawing aside."""

    longest, _depth, _drawing = 0.0, 0, 0.0

    def notify(self, receiver, event):
        draws = event.type() in (QEvent.Type.Paint, QEvent.Type.UpdateRequest, QEvent.Type.Expose)
        start, before = time.perf_counter(), self._drawing
        self._depth += 1
        handled = super().notify(receiver, event)
        self._depth -= 1
        spent = time.perf_counter() - start
        if draws:
            self._drawing = before + spent
        elif self._depth == 0:
            self.longest = max(self.longest, 1000 * (spent - self._drawing + before))
        return handled


def frames(bench):
    view, count = bench.view3d, 60

    def bare():
        view.canvas.render_window.Render()
        view.canvas.render_window.WaitForCompletion()

    def stepped(sample):
        bench.traces.step_to(sample)
        bare()

    pairs = np.array([(milliseconds(lambda k=k: stepped(20 + k)), milliseconds(bare)) for k in range(count)])
    step, render = np.median(pairs, axis=0)
    print(f"A frame: {step:.1f} ms; a bare render of the scene: {render:.1f} ms; {step / render:.2f}× (target 1.3)")


def actions(bench, application):
    session, ventricles = bench.session, bench.session.contents.surfaces["ventricles"]
    visits = [(f"{which} visit to {name}", name) for which in ("first", "second") for name in STEPS]
    acts = {label: lambda name=name: bench.go(name) for label, name in visits} | {
        "pace": lambda: session.edit("Pace", {"sources": (paced_beat(ventricles.vertices[7]),)}),
        "preset": lambda: session.run("Preset", lambda contents: sources.set_named_source(contents, "lbbb")),
        "conductivity": lambda: session.edit("Change", {"conductivities": {"lung_left": 0.1}}),
        "undo": session.study.undo,
        "reconstruct": lambda: session.run("Reconstruct", reconstruct),
        "compare with the truth": lambda: session.show(result="Reconstruction", versus="truth"),
        "see-through skin": lambda: session.show(result="Simulation", versus="", skin_opacity=0.4, lungs=True),
        "open the heart": lambda: session.show(opened=True),
        "flat maps": lambda: bench.show_view("Flat maps"),
        "3D": lambda: bench.show_view("3D"),
        "light theme": lambda: bench.restyle("light"),
    }
    held = {}
    for name, act in acts.items():
        application.longest, drawing = 0.0, application._drawing
        own = milliseconds(act) - 1000 * (application._drawing - drawing)
        settle(bench)
        held[name] = max(own, application.longest)
    bench.restyle("dark")
    over = ", ".join(f"{name} {ms:.0f}" for name, ms in held.items() if ms > 200) or "none"
    print(f"Of {len(held)} actions, these hold the GUI thread over 200 ms: {over}")
    print(f"The others hold it {max(ms for ms in held.values() if ms <= 200):.0f} ms at most")


def memory(bench, cycles=200):
    session, vertices, used = bench.session, bench.session.contents.surfaces["ventricles"].vertices, []
    session.show(**vars(Study().contents.view))
    for cycle in range(cycles):
        session.edit("Pace", {"sources": (paced_beat(vertices[cycle * 7 % len(vertices)]),)})
        while session.busy:
            QApplication.processEvents()
        for sample in range(20, 120, 50):
            bench.traces.step_to(sample)
            QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if cycle % 10 == 9:
            gc.collect()
            used.append(psutil.Process().memory_info().rss / 1e6)
    quarters = [round(np.median(part)) for part in np.array_split(used, 4)]
    print(f"Memory in each quarter of {cycles} solve-and-play cycles: {quarters} MB; {quarters[3] / quarters[0]:.2f}×")


def live_wire():
    from skimage.graph import MCP_Geometric

    picture = np.random.default_rng(0).normal(0, 20, (512, 512))
    picture += 200 * (np.hypot(*np.indices(picture.shape) - 256) < 150)
    wire = LiveWire(picture)
    click = np.median([milliseconds(lambda: wire.anchor((106, 256))) for _ in range(6)])
    move = np.median([milliseconds(lambda: wire.path(wire.snapped((400, 280)))) for _ in range(6)])
    theirs = milliseconds(lambda: MCP_Geometric(wire._costs).find_costs([(106, 256)]))
    print(f"Live wire on 512×512: a move {move:.1f} ms, a click {click:.0f} ms (target 30)", end="; ")
    print(f"{theirs / click:.1f}× scikit-image's search")


if __name__ == "__main__":
    live_wire()
    collect_less_often()
    application = Application([])
    bench = new_workbench((1366, 768))
    bench.session.adopt(Study.demo())
    bench.go("Sources")
    settle(bench)
    frames(bench)
    actions(bench, application)
    bench.go("Sources")
    memory(bench)
    bench.close()
    bench.viewer.close()
