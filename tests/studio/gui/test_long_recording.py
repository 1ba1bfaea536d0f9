"""A recording too long to hold is outlined, and read a part at a time."""

import numpy as np
import pytest
from qtpy.QtCore import QPointF

from devices import Recording
from studio import Contents, formats
from studio.formats.signals import edf


@pytest.fixture
def long_file(tmp_path, monkeypatch):
    monkeypatch.setattr(edf, "LONGEST_WHOLE_BYTES", 1000)
    monkeypatch.setattr(edf, "FIRST_PART_VALUES", 3 * 2500)
    seconds = np.arange(250 * 240) / 250
    beats = np.exp(-(((seconds % 0.8 - 0.4) / 0.02) ** 2)) * (1 + (seconds > 150))
    recording = Recording(np.outer([1, -0.5, 0.3], beats) + seconds / 10, 250, events=((150_000, "pacing {on}"),))
    formats.write_recording(tmp_path / "long.bdf", recording)
    return tmp_path / "long.bdf"


def test_a_part_is_chosen_by_a_click_or_a_drag_in_the_outline(user, long_file):
    user.start(Contents(), "Signals")
    user.open(long_file)
    plot, traces = user.panel.overview, user.bench.traces
    assert user.contents.recording.signals.shape == (3, 2500) and traces.tabs.currentWidget() is plot

    def drag(*minutes):
        traces.show_plot("Whole file")
        user.drag(
            plot.viewport(), [plot.mapFromScene(plot.box.mapViewToScene(QPointF(x, 0))).toTuple() for x in minutes]
        )
        return user.contents.recording

    clicked = drag(3)
    assert clicked.excerpt.start == pytest.approx(180_000, abs=1000) and clicked.signals.shape == (3, 2500)
    assert np.ptp(clicked.signals[0, :200]) == pytest.approx(2, abs=0.1)
    assert traces.tabs.currentWidget() is user.panel.strip
    dragged = drag(2.25, 2.4, 2.6, 2.75)
    assert dragged.times[-1] == pytest.approx(30_000, abs=1000)
    assert dragged.excerpt.start + dragged.events[0][0] == pytest.approx(150_000)
    assert plot.part.getRegion() == pytest.approx((2.25, 2.75), abs=0.02)
