import threading

import numpy as np
import pytest

from segmentation import InputError
from segmentation.core.arrays import as_point, as_points, frame_about, frozen
from segmentation.core.errors import place, require_choice, require_positive
from segmentation.core.kernels import in_threads, spans
from segmentation.core.progress import Cancelled, listening, report


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_points([[1, 2]]), r"shape \(1, 2\)"),
        (lambda: as_points([[1, 2, 3], [1, np.nan, 3]]), "Row 2"),
        (lambda: as_point((1, 2, np.inf)), "three finite numbers"),
        (lambda: require_positive("The gap", np.nan), "The gap is nan"),
        (lambda: require_choice("build", "cat", ("male", "pig")), "'cat'.*male, pig"),
    ],
)
def test_a_refusal_names_the_value(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_place_has_no_negative_zero():
    assert place((-0.2, 41.4, -11.6)) == "(0, 41, -12) mm"


def test_frozen_values_do_not_follow_their_source():
    source = np.zeros(3)
    copy = frozen(source)
    source[0] = 1
    assert not copy.any() and not copy.flags.writeable


def test_a_frame_is_right_handed_about_its_axis():
    frame = frame_about((0, 3, 4))
    assert np.allclose(frame @ frame.T, np.eye(3)) and np.allclose(np.cross(*frame[:2]), (0, 0.6, 0.8))


def test_threads_keep_order_and_report_to_the_callers_listener(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    heard = []
    with listening(lambda message, fraction: heard.append(threading.get_ident())):
        assert in_threads(lambda span: report("Working") or span, spans(7, 3)) == [(0, 3), (3, 6), (6, 7)]
    report("Nobody listens")
    assert len(heard) == 3 and threading.get_ident() not in heard


def test_a_listener_cancels_work_in_threads(monkeypatch):
    def cancel(message, fraction):
        raise Cancelled

    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    with listening(cancel), pytest.raises(Cancelled):
        in_threads(report, ["first", "second"])
