"""Measurements of a 12-lead ECG, against waves of known length and against cardiologists' annotations."""

import numpy as np
import pytest

from devices import Recording, measure_ecg
from devices.ecg.channels import limb_leads, recorded_leads
from devices.electrodes.leads import TWELVE_LEADS
from segmentation import InputError


def drawn_ecg(sample_rate, axis=45):
    """Beats 800 ms apart, with PR 160, QRS 90 and QT 400 ms."""
    times = np.arange(0, 10_000, 1000 / sample_rate) % 800

    def hump(start, length):
        return np.sin(np.pi * np.clip((times - start) / length, 0, 1))

    wave = 0.15 * hump(100, 100) + hump(260, 90) + 0.3 * hump(480, 180)
    one, two = (np.cos(np.radians(axis - lead)) * wave for lead in (0, 60))
    return np.vstack([limb_leads(one, two), np.outer(np.linspace(-1, 1, 6), wave)])


@pytest.mark.parametrize(("sample_rate", "axis"), [(250, 45), (1000, -50), (4096, 120)])
def test_drawn_waves_are_measured(sample_rate, axis):
    found = measure_ecg(drawn_ecg(sample_rate, axis), sample_rate=sample_rate)
    assert (found.rate, found.axis) == pytest.approx((75, axis), abs=1)
    assert (found.pr, found.qrs, found.qt) == pytest.approx((160, 90, 400), abs=12)


def test_the_normal_ludb_records_agree_with_their_annotations(data):
    from benchmarks import ludb

    for record in ludb.NORMAL:
        found, marked = measure_ecg(ludb.leads_of(record), sample_rate=500), ludb.annotated(record)
        assert found.pr == pytest.approx(marked["pr"], abs=15), record
        assert (found.qrs, found.qt) == pytest.approx((marked["qrs"], marked["qt"]), abs=40), record
    assert measure_ecg(ludb.leads_of(38), sample_rate=500).pr is None


def test_leads_are_found_by_name_from_eight_or_by_einthovens_law():
    leads = drawn_ecg(250, 20)
    eight = [0, 1, *range(6, 12)]
    ecgsim = [0, 1, 2, *range(6, 12), 3, 4, 5]
    for rows, names in ((eight, tuple(f"ECG {TWELVE_LEADS[row].lower()}" for row in eight)), (ecgsim, ())):
        assert recorded_leads(Recording(leads[rows], 250, names))[0] == pytest.approx(leads)
    assert "Einthoven" in recorded_leads(Recording(leads / np.ptp(leads, axis=1)[:, None], 250, TWELVE_LEADS))[1][0]
    with pytest.raises(InputError, match="it has no V5, V6"):
        recorded_leads(Recording(leads[:10], 250, TWELVE_LEADS[:10]))
