"""The library of torsos: tape measurements, the cache, and what the wrong torso costs."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from devices.electrodes.layouts import vest_layout
from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from segmentation.core.folders import own_folder
from segmentation.geometry.queries import project
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface
from solvers import transfers
from solvers.bem import epicardial
from solvers.conductor import Conductor
from studio import Contents, Study
from studio.commands.forward import stored_transfers
from studio.commands.forward.simulation import conductor_of
from studio.sensitivity import TorsoLibrary, measurements, run_sweep, walker
from studio.sensitivity.library import PHANTOMS, torsos, use_library_torso


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGI_STUDIO_HOME", str(tmp_path / "home"))
    return TorsoLibrary()


def stretched(body, scales):
    return replace(body, surfaces={name: Surface(s.vertices * scales, s.faces) for name, s in body.surfaces.items()})


def test_a_tape_measures_a_sphere_and_bridges_a_hollow():
    ball = sphere(150, subdivisions=4)
    found = measurements.around(ball, 90)
    assert (found.girth, found.width, found.depth) == pytest.approx((240 * np.pi, 240, 240), rel=0.005)
    dented = Surface(ball.vertices * np.where(ball.vertices[:, 1:2] < -147, 0.5, 1), ball.faces)
    assert measurements.around(dented, 1).girth == pytest.approx(300 * np.pi, rel=0.01)


def test_the_listed_measurements_are_those_of_the_phantom_itself():
    phantom = PHANTOMS["female-stout"]
    real = measurements.around(phantom.surface("torso"), phantom.surface("heart", detail=0.3).centre[2])
    assert real.mismatch(torsos()["female-stout"].tape) < 0.01


def test_the_nearest_torso_follows_girth_height_and_build(library):
    for name in ("male", "male-tall", "female-slim", "female-short", "male-stout"):
        measures = {what: 1.01 * value for what, value in torsos()[name].tape.known.items()}
        assert library.nearest(**measures)[0] == (name, pytest.approx(0.01, abs=1e-3))
    girth = torsos()["pig"].tape.girth
    assert "pig" not in dict(library.nearest(girth=girth))
    assert library.nearest(girth=girth, build="pig") == [("pig", 0)]
    for wrong, said in (({}, "no measurement"), ({"girth": 96}, "unit"), ({"girth": 960, "build": "cow"}, "female")):
        with pytest.raises(InputError, match=said):
            library.nearest(**wrong)


def test_an_own_study_is_added_found_and_removed(library, small, small_file):
    library.add("../Ann's <1>", replace(stretched(small, (0.7, 0.7, 1)), conductivities={"lung_left": 0.1}))
    library.add("From a file", small_file, build="male", height=1900)
    again = TorsoLibrary()
    assert again.nearest(girth=0.7 * measurements.measured(small).girth)[0] == (
        "../Ann's <1>",
        pytest.approx(0, abs=1e-3),
    )
    assert again.model("../Ann's <1>").conductivity("lung_left") == 0.1
    for refused, said in (
        (lambda: again.add("From a file", small), "taken"),
        (lambda: again.add("Empty", Contents()), "no surface"),
        (lambda: again.remove("pig"), "built in"),
        (lambda: again.model("nobody"), "From a file"),
    ):
        with pytest.raises(InputError, match=said):
            refused()
    again.remove("From a file")
    assert library.names() == [*PHANTOMS, "../Ann's <1>"] and len(list(own_folder("data").rglob("*.*"))) == 2


def test_a_cached_transfer_serves_any_electrodes_and_a_damaged_one_is_made_again(library, small, monkeypatch):
    vest = vest_layout(small.surface("torso"), rows=3, columns=5)
    solved = transfers.epicardial_transfer(Conductor(conductor_of(small).regions), "heart", vest)
    library.add("Mine", small)
    with monkeypatch.context() as patch:
        for module in (stored_transfers, transfers, epicardial):
            patch.setattr(module, "exterior", None)
        assert library.transfer("Mine", vest) == pytest.approx(solved, abs=1e-10)
    (file,) = (own_folder() / "transfers").iterdir()
    file.write_bytes(file.read_bytes()[:5000])
    assert library.transfer("Mine", vest) == pytest.approx(solved, abs=1e-10) and file.stat().st_size > 5000
    assert not np.allclose(
        stored_transfers.epicardial_transfer(replace(small, conductivities={"lung_left": 0.2}), vest), solved
    )


def test_a_recording_is_inverted_on_a_library_torso_with_its_stored_transfer(library, small, monkeypatch):
    vest = vest_layout(small.surface("torso"))
    library.add("Mine", small)
    signals = library.transfer("Mine", vest) @ np.outer(small.surface("heart").vertices[:, 0], np.hanning(20))
    study = Study(Contents(electrodes=vest, recording=Recording(signals, sample_rate=1000.0)))
    study.edit(**use_library_torso(study.contents, "Mine"))
    monkeypatch.setattr(transfers, "epicardial_transfer", None)
    assert float(study.reconstruct().figures["Relative residual"]) < 0.05


def test_electrodes_keep_their_places_on_a_library_torso(library, small):
    library.add("Wide", stretched(small, (1.3, 1.1, 1)))
    vest = vest_layout(small.surface("torso"))
    change = use_library_torso(replace(small, electrodes=vest), "Wide")
    assert change["electrodes"].names == vest.names
    assert change["electrodes"].positions == pytest.approx(vest.positions * (1.3, 1.1, 1), abs=0.5)
    afar = use_library_torso(Contents(electrodes=vest.moved(vest.positions + 900)), "Wide")["electrodes"].positions
    assert project(change["surfaces"]["torso"], afar).distances.max() < 1e-6
    assert np.median(np.linalg.norm(afar - change["electrodes"].positions, axis=1)) < 35


def test_the_wrong_torso_costs_accuracy_and_a_moved_copy_does_not(library, small, plan_file, tmp_path, solved):
    moved = {name: Surface(s.vertices + 300, s.faces) for name, s in small.surfaces.items()}
    library.add("Moved", replace(small, surfaces=moved))
    library.add("Narrow", stretched(small, (0.65, 1.35, 1)))
    text = 'methods = "tikhonov"\n[[series]]\nvary = "torso"\nvalues = ["own", "Moved", "Narrow"]'
    own, copy, narrow = (row["potential_correlation"] for row in run_sweep(plan_file(text), tmp_path))
    assert copy == pytest.approx(own, abs=0.03) and narrow < own - 0.05


def test_across_walkers_matrices_bone_matters_least_and_another_person_most(data, cli, tmp_path, small, monkeypatch):
    monkeypatch.setattr(TorsoLibrary, "model", lambda *_: small)
    assert cli("sweep", "walker", "--matrices", data / "walker-1985", "--out", tmp_path)[0] == 0
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    first = {int(row["assumed_model"]): float(row["potential_correlation"]) for row in rows[:10]}
    assert len(rows) == 110 and all(row["true_model"] != row["assumed_model"] for row in rows)
    assert first[3] > first[2] > np.mean([first[model] for model in range(5, 12)])


def test_walkers_matrices_are_read_in_either_unit_and_a_wrong_folder_is_refused(tmp_path):
    made = np.random.default_rng(0).dirichlet(np.ones(25), (11, 45))
    for number, matrix in enumerate(made, 1):
        np.savetxt(tmp_path / f"torso{number}.csv", matrix.T * 1000 if number % 2 else matrix, delimiter=",")
    assert np.allclose(walker.read_matrices(tmp_path), made)
    np.savetxt(tmp_path / "torso4.csv", made[0, :40], delimiter=",")
    with pytest.raises(InputError, match=r"torso4.*45 leads"):
        walker.read_matrices(tmp_path)
    (tmp_path / "torso1.csv").unlink()
    with pytest.raises(InputError, match="no matrix 1"):
        walker.read_matrices(tmp_path)
