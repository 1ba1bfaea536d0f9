"""The table of sources, and its readers."""

import numpy as np
import pytest

from segmentation.core.errors import InputError
from solvers import Dipole, preset_beat
from solvers.sources.presets import PRESETS
from studio import Study
from studio.commands.demo import spheres_contents
from studio.commands.forward.source_table import SOURCES, Family, SourceKind, SourceOptions, source_titles
from studio.commands.forward.sources import make_source


def test_every_preset_has_a_row_that_makes_it(demo):
    assert tuple(source_titles(Family.BEAT)) == PRESETS
    for name in PRESETS:
        assert vars(make_source(demo, name)) == vars(preset_beat(name, demo.surfaces["ventricles"]))


def test_an_option_that_does_not_apply_names_the_sources_that_take_it(demo):
    with pytest.raises(InputError, match=r"'cap' takes no moment.*dipole, moving dipole"):
        make_source(demo, "cap", SourceOptions(moment=(1, 0, 0)))


def test_a_new_row_reaches_the_command_line(cli, monkeypatch, tmp_path):
    def upward(contents, options):
        return Dipole(options.position, (0, 0, 1e4))

    monkeypatch.setitem(SOURCES, "toy", SourceKind("toy", "Upward dipole", Family.GENERATOR, upward, ("position",)))
    assert "Upward dipole" in cli("simulate", "--list-sources")[1]
    Study(spheres_contents()).save(tmp_path / "spheres.ecgi")
    cli("simulate", tmp_path / "spheres.ecgi", "--source", "toy", "--position", 0, 0, 5, "--out", tmp_path / "out")
    vector = Study.open(tmp_path / "out/study.ecgi").contents.simulation.vector
    assert np.abs(vector).max(axis=1) == pytest.approx([0, 0, 1e4])
