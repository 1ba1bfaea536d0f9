"""Positions get the most exact name that the study's surfaces allow."""

from dataclasses import replace

import pytest

from segmentation import Phantom, sphere
from segmentation.heart.regions import heart_regions
from studio.model.contents import Contents
from studio.model.positions import anatomical_name, named_place


@pytest.fixture(scope="module")
def ventricles():
    return Phantom().surface("ventricles")


def test_ventricles_name_a_position_and_generic_ones_say_so(ventricles):
    contents = Contents(surfaces={"ventricles": ventricles})
    apex = heart_regions(ventricles).axes.apex
    assert anatomical_name(contents, apex) == "LV apex (AHA 17), epicardium"
    assert anatomical_name(Contents(), apex, on=ventricles) == "LV apex (AHA 17), epicardium"
    assert anatomical_name(replace(contents, estimated=("ventricles",)), apex).endswith("(generic ventricles)")


def test_an_envelope_and_the_skin_are_named_by_direction():
    contents = Contents(surfaces={"heart": sphere(50), "torso": sphere(150)})
    assert named_place(contents, (50, 0, 0)) == "(50, 0, 0) mm, left side of the heart surface, middle third"
    assert named_place(contents, (0, -120, 90)) == "(0, -120, 90) mm, anterior side of the torso, upper third"
    assert named_place(Contents(), (1, 2, 3)) == "(1, 2, 3) mm"
