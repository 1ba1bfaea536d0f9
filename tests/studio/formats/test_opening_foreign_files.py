import json

import numpy as np

from segmentation import sphere
from studio import Contents
from studio.cli.info import info
from studio.commands.opening import open_files
from studio.formats.items import Options
from studio.model.results import ACTIVATION, HEART
from tests.studio.formats import foreign_files as made


def opened(contents, *paths):
    return contents.changed(open_files(contents, list(map(str, paths)), Options(), fresh=False))


def test_a_carto_map_becomes_a_result_and_leaves_the_heart_alone(tmp_path):
    heart = sphere(35, centre=(200, 0, 0), subdivisions=1)
    contents = opened(Contents(surfaces={"heart": heart}), made.carto_mesh(tmp_path))
    result = contents.kept["1-Map.mesh"]
    assert contents.surfaces == {"heart": heart} and "only by eye" in result.notes[1]
    assert result.maps[ACTIVATION].values[:5].tolist() == [-40, -20, 0, 20, 40]
    assert list(opened(Contents(), f"{tmp_path / '1-Map.mesh'}#mesh").surfaces) == ["heart"]


def test_a_simulation_on_a_volume_mesh_is_shown_on_its_surface(tmp_path):
    values = np.arange(21, dtype="<f4").reshape(7, 3)
    result = opened(Contents(), made.igb(tmp_path, "type:float inc_t:5", values), made.carp(tmp_path)).kept["phie.igb"]
    assert np.array_equal(result.maps[HEART].values, values[1:]) and result.sample_rate == 200


def test_info_gives_a_readers_remarks(tmp_path, capsys):
    info(str(made.bids(tmp_path)), as_json=True)
    assert "REF" in json.loads(capsys.readouterr().out)["notes"][0]
