"""The plugin's layers are the patient as seen from the feet, and not a mirror image."""

import numpy as np
import pytest
from napari.components import ViewerModel

from segmentation import Scan, sphere
from studio import Contents
from studio.gui.plugin_layers import layers_of

PLACE = (10, 20, 30)


@pytest.fixture(scope="module")
def viewer():
    values = np.zeros((8, 8, 8))
    values[5, 4, 1] = 1
    affine = np.diag([2.0, 3, 4, 1])
    affine[:3, 3] = 0, 8, 26
    viewer = ViewerModel(ndisplay=3)
    contents = Contents(scan=Scan(values, affine), surfaces={"heart": sphere(5, centre=PLACE)})
    for data, look, kind in layers_of(contents):
        getattr(viewer, f"add_{kind}")(data, **look)
    return viewer


def test_left_is_on_the_right_the_back_is_down_and_the_head_is_away(viewer):
    assert [str(way) for way in viewer.scene.camera.orientation] == ["towards", "down", "right"]
    surface = viewer.layers["heart"]
    assert surface.data_to_world(surface.data[0].mean(axis=0)) == pytest.approx((-30, 20, 10), abs=1e-3)


def test_a_voxel_lies_where_a_surface_at_its_place_does(viewer):
    image = viewer.layers[0]
    assert image.data_to_world(np.argwhere(image.data)[0]) == pytest.approx((-30, 20, 10))
