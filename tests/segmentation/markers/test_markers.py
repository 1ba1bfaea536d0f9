"""A vest's markers are found in a CT and numbered."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from segmentation import InputError, Phantom, Scan
from segmentation.markers.finding import centred_on_metal, find_markers
from segmentation.markers.strips import remaining_strips, strip_between
from segmentation.markers.vest import with_vest


@pytest.fixture(scope="module")
def worn(demo):
    return with_vest(demo.scan, demo.surfaces["torso"])


def test_200_markers_are_found_and_their_wires_are_not(worn):
    scan, true = worn
    found = find_markers(scan)
    assert np.mean(KDTree(found).query(true)[0] < 3) >= 0.98
    assert np.sum(KDTree(true).query(found)[0] > 3) <= 2


def test_a_chest_with_no_vest_has_no_markers(demo):
    assert len(find_markers(demo.scan)) == 0


def test_a_scan_that_is_no_ct_is_refused():
    with pytest.raises(InputError, match="Hounsfield"):
        find_markers(Scan(np.full((40, 40, 40), 900.0), np.diag([3.0, 3, 3, 1])))


def test_a_click_beside_a_marker_is_centred_on_it(worn):
    scan, true = worn
    assert np.linalg.norm(centred_on_metal(scan, true[31] + (0, 0, 4)) - true[31]) < 1.5


def numbered(markers, *ends):
    order = np.random.default_rng(0).permutation(len(markers))
    strips = []
    for first, last in ends:
        strips.append(strip_between(markers[order], *np.argsort(order)[[first, last]], strips))
    return order[np.concatenate([*strips, *remaining_strips(markers[order], strips)])].tolist()


def test_two_clicks_number_the_whole_vest_over_the_breasts():
    phantom = Phantom(build="female")
    _, true = with_vest(phantom.ct(spacing=(8, 8, 8))[0], phantom.surface("torso", detail=0.6))
    assert numbered(true, (0, 9)) == list(range(200))


def test_a_second_strip_gives_the_way_round(worn):
    upward_to_the_right = np.roll(np.arange(200).reshape(20, 10)[::-1, ::-1], 1, axis=0)
    assert numbered(worn[1], (9, 0), (199, 190)) == upward_to_the_right.ravel().tolist()


def test_a_missing_marker_does_not_break_its_strip(worn):
    assert numbered(np.delete(worn[1], 54, axis=0), (0, 9)) == list(range(199))


def test_rows_across_the_front_are_numbered_toward_the_feet(worn):
    front = worn[1].reshape(20, 10, 3)[[17, 18, 19, 0, 1, 2, 3]].swapaxes(0, 1).reshape(-1, 3)
    assert numbered(front, (0, 6)) == list(range(70))


def test_a_marker_is_in_one_strip_only(worn):
    with pytest.raises(InputError, match="in a strip already"):
        strip_between(worn[1], 3, 19, [tuple(range(10))])
