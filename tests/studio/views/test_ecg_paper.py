"""The layout of the clinical 12-lead ECG."""

import numpy as np
import pytest

from devices.electrodes.leads import TWELVE_LEADS
from studio.model.results import Result
from studio.views.ecg.paper import Ecg, Paper
from studio.views.ecg.sheet import true_scale_page
from studio.views.plots import clinical_ecg
from tests.devices.ecg.test_ecg_measurements import drawn_ecg

LEADS = drawn_ecg(500)


def test_ten_seconds_run_through_four_columns_over_a_rhythm_strip():
    strips = Paper(Ecg(LEADS, 500)).strips
    assert [(strip.lead, strip.begin) for strip in strips[::3]] == [
        ("I", 0), ("aVR", 2500), ("V1", 5000), ("V4", 7500), ("II", 0),
    ]  # fmt: skip
    assert strips[-1].width == 250 and {strip.gain for strip in strips} == {10}


def test_a_mm_of_paper_is_a_mm_of_the_pdf():
    figure = true_scale_page(Paper(Ecg(LEADS, 500)))
    corners = figure.axes[0].transData.transform([(0, -10), (25, 0)])
    assert np.diff(corners, axis=0)[0] / figure.dpi * 25.4 == pytest.approx([25, 10])


def test_chest_leads_that_would_collide_get_half_gain_and_a_stepped_pulse():
    tall = LEADS * np.array([1] * 6 + [1, 4, -8, 1, 1, 1])[:, None]
    paper = Paper(Ecg(tall, 500))
    assert paper.gains == (10, 5) and "chest leads 5 mm/mV" in paper.scale
    assert set(paper.calibration()[1, :8] - paper.strips[0].y) == {0, 5, 10}


def test_rejected_and_interpolated_leads_are_named(demo):
    recorded = Result(title="", sample_rate=500, signals=LEADS, names=TWELVE_LEADS, left_out=(7,))
    assert clinical_ecg(recorded).doubts == {"V2": "rejected"}
    worn = Result(
        title="", signals=demo.simulation.signals, electrodes=demo.electrodes, left_out=(demo.electrodes.index("LL"),)
    )
    assert set(clinical_ecg(worn).doubts) == {"II", "III", "aVR", "aVL", "aVF"}
    assert "II (interpolated)" in [words for words, *_ in Paper(clinical_ecg(worn)).labels()]
