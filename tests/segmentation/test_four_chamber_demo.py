"""The demo's body, which holds the four-chamber model."""

import numpy as np
import pytest

from devices.electrodes.leads import twelve_leads
from segmentation import check_surfaces
from segmentation.phantom.four_chambers import FourChamberPhantom
from studio.model.results import ACTIVATION


def test_the_demo_is_sound_with_its_atria_inside_the_heart(four_chamber_demo):
    surfaces = {**four_chamber_demo.surfaces, "atria": four_chamber_demo.heart_model.surfaces["atria"]}
    assert not check_surfaces(surfaces)


def test_the_ct_shows_the_chambers_only_with_contrast(four_chamber_demo):
    plain = FourChamberPhantom().ct(spacing=(5, 5, 5), contrast=False)[0]
    for scan, blood, muscle in ((four_chamber_demo.scan, 300, 90), (plain, 45, 45)):
        chambers = four_chamber_demo.heart_model.labels(scan.affine, scan.shape).values
        for value in range(1, 8):
            assert np.median(scan.values[chambers == value]) == pytest.approx(muscle if value == 3 else blood, abs=30)


def test_the_demos_sinus_beat_has_a_normal_ecg(four_chamber_demo):
    beat = four_chamber_demo.simulation
    activation = beat.maps[ACTIVATION].values
    start, end = int(activation.min()), int(activation.max())
    leads = twelve_leads(beat.electrodes, beat.signals)
    qrs = {name: lead[start : end + 1] for name, lead in leads.items()}
    assert 80 <= end - start <= 105
    assert -30 <= np.degrees(np.arctan2(qrs["aVF"].sum() * 2 / np.sqrt(3), qrs["I"].sum())) <= 90
    r = [qrs[f"V{k}"].max() for k in range(1, 6)]
    assert r == sorted(r) and r[0] < min(0.6, -qrs["V1"].min())
    assert r[4] - qrs["V1"].min() < 3.5  # Sokolow and Lyon's limit.
    t = {name: max(lead[end + 60 :], key=abs) for name, lead in leads.items()}
    assert min(t[name] for name in ("I", "II", "V4", "V5", "V6")) > 0.1 > 0 > t["aVR"]
