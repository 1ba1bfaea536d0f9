import numpy as np
import pytest

from segmentation import InputError, Phantom, check_surfaces, estimate_ventricles, join_ventricles, sphere
from segmentation.geometry.contours import section
from segmentation.geometry.queries import contains, project, signed_distance


def test_the_phantom_is_sound_and_of_an_adults_size(demo):
    surfaces = dict(demo.surfaces)
    wall = surfaces.pop("ventricles")
    assert not check_surfaces(surfaces) and not check_surfaces({"heart": surfaces["heart"], "ventricles": wall})
    ml = {name: surface.volume / 1000 for name, surface in surfaces.items()}
    assert 1200 < ml["lung_left"] < ml["lung_right"] < 3500 and 500 < ml["heart"] < 900
    assert 80 < ml["blood_left"] < 200 and 60 < ml["blood_right"] < 200 and 130 < wall.volume / 1000 < 280
    # The right ventricle lies to the right of the left one, and in front of it.
    assert (surfaces["blood_right"].centre < surfaces["blood_left"].centre)[:2].all()


def test_the_torso_has_shoulders_a_waist_and_a_neck(demo):
    hips, waist, shoulders, neck = (
        np.ptp(section(demo.surfaces["torso"], 2, z)[..., 0]) for z in (-250, -185, 130, 230)
    )
    assert neck < 0.5 * waist and waist < hips < shoulders


def test_the_ct_shows_the_surfaces(demo):
    for name, low, high in (("lung_left", -850, -790), ("heart", 30, 320)):
        mask = demo.labels.mask(name)
        assert demo.surfaces[name].volume == pytest.approx(mask.sum() * np.prod(demo.scan.spacing), rel=0.05)
        assert low < np.median(demo.scan.values[mask]) < high


def test_noise_follows_its_size_and_seed():
    def values(**options):
        return Phantom().ct(spacing=(12, 12, 12), **options)[0].values

    assert np.std(values(noise=30) - values(noise=0)) == pytest.approx(30, rel=0.03)
    assert np.array_equal(values(seed=1), values(seed=1)) and not np.array_equal(values(seed=1), values(seed=2))
    assert (values(noise=0) - values(noise=0, contrast=False)).max() == 255


def test_each_option_changes_the_body():
    def voxels(name, **options):
        return np.argwhere(Phantom(**options).ct(spacing=(8, 8, 8))[1].mask(name))

    body = len(voxels("torso"))
    assert len(voxels("torso", girth=1.2)) / body == pytest.approx(1.44, rel=0.03)
    assert len(voxels("torso", height=0.8)) / body == pytest.approx(0.8, rel=0.03)
    assert len(voxels("lung_left", lung_volume=1.2)) > 1.1 * len(voxels("lung_left"))
    assert voxels("heart", heart_tilt=20)[:, 2].min() < voxels("heart", heart_tilt=-20)[:, 2].min()
    assert np.ptp(voxels("torso", build="pig")[:, 0]) < 0.7 * np.ptp(voxels("torso")[:, 0])
    with pytest.raises(InputError, match="girth is 3"):
        Phantom(girth=3)


def test_estimated_ventricles_fill_another_outline():
    heart = sphere(55, centre=(200, -40, 900))
    parts = estimate_ventricles(heart)
    assert -8 < signed_distance(heart, parts["ventricles"].vertices).max() < -1
    assert not check_surfaces({"heart": heart, "left": parts["blood_left"], "right": parts["blood_right"]})


def test_three_sheets_join_into_a_wall_with_a_septum(demo):
    outer, left, right = (demo.surfaces[name] for name in ("heart", "blood_left", "blood_right"))
    wall = join_ventricles(outer, left, right, vertices=900)
    assert not check_surfaces({"ventricles": wall})
    septum = (project(left, right.centre).points + project(right, left.centre).points)[0] / 2
    assert contains(wall, [septum, left.centre]).tolist() == [True, False]
    with pytest.raises(InputError, match="outside the epicardium"):
        join_ventricles(left, outer)
