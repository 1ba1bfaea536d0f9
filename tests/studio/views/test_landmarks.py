"""The 3D heart's landmarks, its mark of what is generic, and the bull's-eye's segments."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from segmentation.geometry.queries import contains
from segmentation.heart.model import PARTS, generic_heart
from segmentation.heart.regions import Layer, heart_regions
from studio import Contents, Map, Result, ViewSettings
from studio.model.positions import anatomical_name
from studio.model.provenance import generic_parts
from studio.model.results import ACTIVATION, ATRIAL_MEMBRANE, MEMBRANE
from studio.views import flat, render
from studio.views.bullseye import discs_of
from studio.views.landmarks import label_positions
from studio.views.marks import marks_of
from studio.views.panes import panes_of

needs_opengl = pytest.mark.skipif(render.opengl() is None, reason="There is no OpenGL.")
SWITCHES = ("atria", "valve_rings", "groove", "heart_labels")


@pytest.fixture(scope="module")
def contents():
    heart = replace(generic_heart(), seen=PARTS)
    ventricles = heart.surfaces["ventricles"]
    result = Result(title="Distance", maps={ACTIVATION: Map(ventricles, ventricles.vertices[:, 0], "ms")})
    return Contents(surfaces=heart.surfaces, heart_model=heart, simulation=result)


@pytest.fixture(scope="module")
def scene():
    with render.off_screen((400, 400)) as scene:
        yield scene


def changed_pixels(first, second):
    return np.count_nonzero(np.abs(first.astype(int) - second).max(axis=2) > 20)


@needs_opengl
@pytest.mark.parametrize("switch", SWITCHES)
def test_each_landmark_is_switched_by_itself(scene, contents, switch):
    direction = (-0.66, 0.56, 0.5) if switch == "valve_rings" else (0, -1, 0)
    bare = ViewSettings(direction=direction, **dict.fromkeys(SWITCHES, False))
    without = render.snapshot(scene, replace(contents, view=bare))
    shown = render.snapshot(scene, replace(contents, view=replace(bare, **{switch: True})))
    assert changed_pixels(without, shown) > 150


@needs_opengl
def test_generic_parts_are_marked_in_the_picture_and_in_words(scene, contents):
    def amber_pixels(shown):
        picture = render.snapshot(scene, shown)[:100, :140] / 255
        return np.count_nonzero(np.abs(picture - to_rgb("#9a5a00")).max(axis=2) < 0.1)

    partly = replace(contents, heart_model=replace(contents.heart_model, seen=PARTS[:3]))
    assert amber_pixels(contents) == 0 < amber_pixels(partly)
    assert generic_parts(contents) == []
    assert generic_parts(partly) == ["atria", "great arteries"]
    assert generic_parts(Contents(estimated=("ventricles", "blood_left"))) == ["ventricles"]


@needs_opengl
def test_a_bent_heart_moves_at_once_and_is_rebuilt_afterwards(scene, contents):
    contents = replace(contents, view=ViewSettings(atria=False))
    before = render.snapshot(scene, contents)
    ventricles = contents.surfaces["ventricles"]
    scene.bend({ventricles: ventricles.transformed(np.diag([0.5, 0.5, 0.5, 1]))})
    assert changed_pixels(before, render.snapshot(scene)) > 5000
    assert changed_pixels(before, render.snapshot(scene, contents)) == 0


def test_labels_float_outside_their_own_chambers(contents):
    heart, ventricles = contents.heart_model, contents.surfaces["ventricles"]
    labels = label_positions(heart_regions(ventricles), ventricles)
    assert not contains(contents.surfaces["heart"], list(labels.values())).any()
    assert np.linalg.norm(labels["Apex"] - heart.landmarks["apex"]) < 16
    to_left, to_right = (contents.surfaces[name].centre for name in ("blood_left", "blood_right"))
    assert (labels["RV"] - labels["LV"]) @ (to_right - to_left) > 0


def test_the_bulls_eye_prints_each_number_where_that_segment_is_drawn(contents):
    ventricles = contents.surfaces["ventricles"]
    regions = heart_regions(ventricles)
    figure = Figure()
    flat.bullseye(figure, contents)
    numbers = {int(t.get_text()): t.get_position() for t in figure.axes[1].texts if t.get_text().isdigit()}
    assert sorted(numbers) == list(range(1, 18))
    # The standard plot has the anterior wall on top and the septum on the left.
    assert numbers[1][1] > 0.8 and numbers[14][0] < -0.3 and numbers[5][0] > 0 > numbers[5][1]

    disc = discs_of(ventricles, None)[1]
    assert (regions.layer[disc.vertices] == Layer.LV_ENDOCARDIUM).all()
    for number, place in numbers.items():
        nearest = disc.vertices[np.linalg.norm(disc.places - place, axis=1).argmin()]
        assert regions.segment[nearest] == number


def test_a_bulls_eye_has_no_segments_where_no_chambers_are_known(contents):
    envelope = contents.surfaces["heart"]
    assert discs_of(envelope, None)[0].axes is None
    assert discs_of(envelope, contents.surfaces["ventricles"])[0].axes is not None


def reconstructed(contents, **fields):
    return replace(contents, simulation=None, reconstruction=replace(contents.simulation, **fields))


def test_a_sites_region_is_outlined_but_several_breakthroughs_are_only_marked(contents):
    site, other = contents.surfaces["ventricles"].vertices[[0, 900]]
    _, outline = marks_of(reconstructed(contents, site=site, site_radius=20.0))
    assert np.linalg.norm(outline.GetMapper().GetInput().points - site, axis=1) == pytest.approx(20, abs=1.5)
    (both,) = marks_of(reconstructed(contents, site=site, site_radius=20.0, breakthroughs=np.array([site, other])))
    assert both.GetCenter() == pytest.approx((site + other) / 2, abs=0.1)


def test_reconstructed_activation_is_shown_from_qrs_onset(contents):
    (pane,) = panes_of(reconstructed(contents, metrics={"qrs_onset": 200.0}))
    assert pane.maps[ACTIVATION].values == pytest.approx(contents.simulation.maps[ACTIVATION].values - 200)
    assert pane.units[ACTIVATION] == "ms from QRS onset"


@needs_opengl
def test_a_rhythms_atria_are_drawn_on_the_ventricles_scale_and_named_as_atria(scene, contents):
    ventricles, atria = contents.surfaces["ventricles"], contents.heart_model.surface("atria")
    maps = {
        MEMBRANE: Map(ventricles, np.linspace(-85, 20, len(ventricles.vertices)), "mV"),
        ATRIAL_MEMBRANE: Map(atria, np.linspace(-80, -60, len(atria.vertices)), "mV"),
    }
    surfaces = {"ventricles": ventricles}
    contents = replace(contents, surfaces=surfaces, simulation=Result(title="Rhythm", maps=maps))
    render.snapshot(scene, contents)
    assert [layer.limits for layer in scene.layers[0]] == [(-85, 20)] * 2
    assert set(scene.panes[0].landmarks.upper_parts) == {"aorta", "pulmonary_trunk"}
    landmarks = contents.heart_model.landmarks
    assert anatomical_name(contents, landmarks["sinus_node"], on=atria).startswith("right atrium")
    assert anatomical_name(contents, landmarks["left_appendage"]) == "left atrium, epicardium"
