"""The generic heart's meshes on disk."""

import numpy as np
import pytest

from segmentation import sphere
from segmentation.heart.stored import stored_surface


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGI_STUDIO_HOME", str(tmp_path))
    return tmp_path / "cache"


def test_a_mesh_is_made_once_and_again_if_its_file_is_damaged(cache):
    made = stored_surface("ball", lambda: sphere(10))
    again = stored_surface("ball", lambda: pytest.fail("It was made twice."))
    assert np.array_equal(again.vertices, made.vertices)
    assert np.array_equal(again.faces, made.faces)
    (file,) = cache.glob("heart-*/*")
    file.write_bytes(file.read_bytes()[:500])
    assert stored_surface("ball", lambda: sphere(20)).volume == pytest.approx(8 * made.volume)


def test_an_earlier_editions_meshes_are_removed_and_nothing_else(cache):
    for name in ("heart-00000000", "heart-notes"):
        (cache / name).mkdir(parents=True)
    stored_surface("ball", lambda: sphere(10))
    assert not (cache / "heart-00000000").exists()
    assert (cache / "heart-notes").exists()


def test_a_cache_that_cannot_be_written_costs_only_time(cache):
    cache.write_text("a file")
    assert stored_surface("ball", lambda: sphere(10)).closed
