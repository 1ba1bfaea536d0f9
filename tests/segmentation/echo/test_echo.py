"""LV contours in apical echocardiograms, and the volumes that they give."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.correcting_cases import ECHO_IMAGES, clicks_of, contour_of, echo_case, echo_dice
from segmentation import InputError
from segmentation.echo.contour import EchoContour, carried_contour, snapped_contour
from segmentation.echo.volumes import biplane_surface, ejection_fraction, simpson_volume

PIXEL = 0.5


def half_ellipse(radius, length):
    angles = np.linspace(0, np.pi, 21)
    return EchoContour(np.column_stack([60 - radius * np.cos(angles), 100 - length * np.sin(angles)]))


def speckled(radius, length):
    x, y = PIXEL * np.indices((240, 240))
    blood = ((x - 60) / radius) ** 2 + ((y - 100) / length) ** 2 < 1
    speckle = np.random.default_rng(0).rayleigh(size=blood.shape)
    return ndimage.gaussian_filter(np.where(blood, 30, 120) * speckle, 1)


def test_half_an_ellipsoid_has_its_volume():
    exact = 2 / 3 * np.pi * 24 * 20 * 80 / 1000
    assert simpson_volume(half_ellipse(24, 80), half_ellipse(20, 80)) == pytest.approx(exact, rel=0.005)
    cavity = biplane_surface(half_ellipse(24, 80), half_ellipse(20, 80))
    assert cavity.closed
    assert cavity.volume / 1000 == pytest.approx(exact, rel=0.02)


def test_the_cavity_passes_through_both_views():
    rim = biplane_surface(half_ellipse(24, 80), half_ellipse(20, 80)).vertices[:36]
    assert np.linalg.norm(rim[[0, 6, 18, 24]], axis=1) == pytest.approx([24, 20, 24, 20], abs=0.05)


def test_the_contour_snaps_to_a_drawn_wall_whatever_the_order_of_the_clicks():
    true, image = half_ellipse(20, 80), speckled(20, 80)
    found = [snapped_contour(image, PIXEL, order) for order in itertools.permutations(clicks_of(true))]
    assert found[0].area == pytest.approx(true.area, rel=0.05)
    assert all(np.allclose(other.points, found[0].points) for other in found)


def test_clicks_in_line_are_refused():
    with pytest.raises(InputError, match="in line"):
        snapped_contour(speckled(20, 80), PIXEL, [(10, 10), (20, 20), (60, 61)])


def test_a_contour_is_carried_with_the_speckle():
    image, contour = speckled(20, 80), half_ellipse(20, 80)
    carried = carried_contour(contour, image, np.roll(image, (3, -2), axis=(0, 1)), PIXEL)
    assert np.abs(carried.points - contour.points - (1.5, -1.0)).max() < 0.3


def test_three_clicks_on_real_images_give_the_masks_and_their_ejection_fraction(data):
    found, true = [], []
    for name in ECHO_IMAGES:
        image, mask, pixel = echo_case(name)
        true.append(contour_of(mask, pixel))
        found.append(snapped_contour(image, pixel, clicks_of(true[-1])))
        assert echo_dice(found[-1], mask, pixel) >= 0.88, name
    fractions = [ejection_fraction(simpson_volume(*four[:2]), simpson_volume(*four[2:])) for four in (found, true)]
    assert fractions[0] == pytest.approx(fractions[1], abs=6)
