import numpy as np
import pytest

from devices.electrodes import layouts, leads
from devices.electrodes.electrodes import Electrodes, channel_rows, format_channels, parse_channels
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from studio.commands.anatomy.electrodes import LAYOUTS
from studio.formats import read_surface


@pytest.fixture(scope="module")
def torso(demo):
    return demo.surfaces["torso"]


def at(electrodes, name):
    return electrodes.positions[electrodes.index(name)]


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_lies_on_the_skin_with_no_two_alike(torso, name):
    electrodes = LAYOUTS[name](torso)
    gaps = np.linalg.norm(electrodes.positions[:, None] - electrodes.positions, axis=2) + 1e3 * np.eye(len(electrodes))
    assert project(torso, electrodes.positions).distances.max() < 1e-6
    assert gaps.min() > 10 and len(set(electrodes.names)) == len(electrodes)


def test_the_chest_leads_run_from_the_right_of_the_sternum_to_the_left_side(torso):
    twelve = layouts.twelve_lead_layout(torso)
    x, y, _ = np.array([at(twelve, f"V{k}") for k in range(1, 7)]).T
    assert x[0] < torso.centre[0] < x[1] and (np.diff(x) > 0).all() and y[0] < y[5] - 60
    assert at(twelve, "RA")[0] < 0 < at(twelve, "LA")[0] and at(twelve, "LL")[2] < at(twelve, "V6")[2] - 100


def test_the_jacket_has_walkers_spacing_and_a_thin_torso_drops_columns(torso):
    jacket = layouts.jacket_layout(torso)
    belt = layouts.Belt(torso, at(jacket, "C3")[2])
    arcs = np.array([belt.arc_of(at(jacket, f"{column}3")) for column in "ABCDEFGH"])
    assert np.diff(arcs) % belt.girth == pytest.approx([150, 75, 75, 75, 75, 75, 150], abs=3)
    assert -np.diff([at(jacket, f"C{row}")[2] for row in range(1, 6)]) == pytest.approx([75] * 4, abs=2)
    thin = layouts.jacket_layout(Surface(torso.vertices * [0.7, 0.7, 1], torso.faces))
    assert jacket.has(["neck", "hip"]) and len(jacket) - len(thin) in (5, 10, 15)


def test_vests_go_up_to_256_electrodes(torso):
    assert len(layouts.vest_layout(torso, rows=8, columns=32)) == 256
    assert len(layouts.octahedral_layout(torso, order=4)) == 66
    with pytest.raises(InputError, match="1 to 256"):
        layouts.vest_layout(torso, rows=9, columns=32)


def test_a_vest_turned_by_one_strip_takes_its_neighbours_places(torso):
    vest = layouts.vest_layout(torso, rows=4, columns=12)
    turned = layouts.slid(vest, torso, turn=30)
    assert np.linalg.norm(turned.positions - np.roll(vest.positions, -4, axis=0), axis=1).max() < 4
    assert np.median(layouts.slid(vest, torso, up=10).positions[:, 2] - vest.positions[:, 2]) == pytest.approx(10, 0.05)


def test_layouts_fit_a_real_torso_in_its_own_frame(data):
    real = read_surface(data / "kit-anatomy" / "torso.ply")
    for layout in LAYOUTS.values():
        assert project(real, layout(real).positions).distances.max() < 1e-6


def test_the_limb_leads_obey_einthoven_and_goldberger_whatever_the_reference():
    electrodes = Electrodes(np.eye(9, 3), leads.TWELVE_ELECTRODES)
    signals = np.random.default_rng(0).normal(size=(9, 20))
    found = leads.twelve_leads(electrodes, signals)
    assert np.allclose(found["I"], signals[1] - signals[0]) and np.allclose(found["I"] + found["III"], found["II"])
    assert np.allclose(found["aVF"], signals[2] - signals[:2].mean(axis=0))
    assert np.allclose(found["V2"], leads.twelve_leads(electrodes, signals - signals[5])["V2"])
    assert np.allclose(leads.reference_signal(electrodes, signals, "wilson"), signals[:3].mean(axis=0))
    assert np.allclose(leads.reference_signal(electrodes, signals, "v1"), signals[3])


def test_franks_leads_see_each_axis_of_a_dipole_alone(demo):
    from solvers import Conductor, Region, dipole_lead_field

    torso, centre = demo.surfaces["torso"], demo.surfaces["heart"].centre
    frank = layouts.frank_layout(torso, heart=centre)
    field = dipole_lead_field(Conductor([Region("torso", torso, 0.22)]), [centre], frank.positions)[:, 0]
    seen = leads.frank_leads(frank, field)
    cosines = np.sum(seen * [[1, 0, 0], [0, 0, -1], [0, 1, 0]], axis=1) / np.linalg.norm(seen, axis=1)
    assert cosines.min() > 0.93


def test_channel_lists_count_from_one_and_round_trip():
    assert parse_channels("1-3, 7 ;10 – 8") == (1, 2, 3, 7, 10, 9, 8)
    assert parse_channels(format_channels((1, 2, 3, 7, 9))) == (1, 2, 3, 7, 9)
    with pytest.raises(InputError, match="Count from 1"):
        parse_channels("0-4")


def test_electrodes_find_their_channels_by_number_then_name_then_order():
    named = Electrodes(np.eye(2, 3), ("V2", "ra"))
    assert channel_rows(named, ["RA", "x", "V2"]) == [2, 0]
    assert channel_rows(Electrodes(np.eye(2, 3), channels=(3, 2)), "abc") == [2, 1]
    assert channel_rows(named, "ab") == [0, 1]
    with pytest.raises(InputError, match="2 electrodes and 3 channels"):
        channel_rows(named, "abc")
