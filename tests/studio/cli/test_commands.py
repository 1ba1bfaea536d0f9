"""The commands segment, check, info, simulate and demo, as a user types them."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from segmentation import Phantom, Scan, Surface, sphere
from segmentation.images.masks import dice
from studio import Contents, formats
from studio.cli import main

BALL = sphere(40, subdivisions=2)
OPEN = Surface(BALL.vertices, BALL.faces[1:])


def folder(path, **surfaces):
    for name, surface in surfaces.items():
        formats.write_surface(path / f"{name}.ply", surface)
    return path


def refused(outcome, *words):
    code, out, err = outcome
    assert code == 2 and not out and err.count("\n") == 1, err
    assert all(str(word) in err for word in words), err


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """A folder with a CT whose slices run head to foot, its true labels, and what `segment` made of it."""
    path = tmp_path_factory.mktemp("patient")
    scan, truth = Phantom(girth=0.85, height=0.85).ct(spacing=(3, 3, 5))
    affine = scan.affine * (1, 1, -1, 1)
    affine[2, 3] = scan.axes[2][-1]
    formats.write_volume(path / "ct.nrrd", scan.resampled(affine, scan.shape))
    formats.write_volume(path / "truth.nrrd", truth)
    with pytest.raises(SystemExit) as stopped:
        main(["segment", str(path / "ct.nrrd"), "--out", str(path / "model"), "--edge", "14"])
    assert stopped.value.code == 0
    return path


def test_segment_writes_labels_on_the_scans_grid_and_sound_surfaces(cli, patient):
    scan, labels = formats.read_scan(patient / "ct.nrrd"), formats.read_labels(patient / "model/labels.nii.gz")
    assert labels.shape == scan.shape and np.allclose(labels.affine, scan.affine, atol=1e-3)
    truth = formats.read_labels(patient / "truth.nrrd").resampled(scan.affine, scan.shape)
    assert min(dice(labels.values == value, truth.values == value) for value in range(1, 6)) > 0.85
    meshes = sorted((patient / "model").glob("*.ply"))
    assert [mesh.stem for mesh in meshes] == ["heart", "lung_left", "lung_right", "torso"]
    assert cli("check", patient / "model")[:2] == (0, "No defect in heart, lung_left, lung_right, torso.\n")
    assert cli("check", meshes[0], meshes[2])[0] == 0


def test_simulate_gives_a_sinus_beat_on_a_segmented_patient(cli, patient, tmp_path):
    assert cli("simulate", patient / "model", "--out", tmp_path)[0] == 0
    recording = formats.read_recording(tmp_path / "signals.csv")
    leads = dict(zip(recording.names, recording.signals, strict=True))
    second = leads["LL"] - leads["RA"]
    assert 0.3 < second.max() < 3 and second.max() > -second.min()
    assert (tmp_path / "report.html").exists() and list(tmp_path.glob("*.png"))


def test_simulate_fills_a_network_from_the_folders_labels(cli, patient, tmp_path):
    signals = []
    for way in ((), ("--from-labels", "--spacing", 6)):
        assert cli("simulate", patient / "model", "--source", "dipole", *way, "--out", tmp_path)[0] == 0
        signals.append(formats.read_recording(tmp_path / "signals.csv").signals)
    assert 0.01 < np.std(signals[1] - signals[0]) / np.std(signals[0]) < 0.2
    assert "from the labels" in (tmp_path / "report.html").read_text("utf-8")


def test_simulate_takes_electrodes_in_their_own_unit_and_never_writes_over_them(cli, patient, tmp_path):
    skin = formats.read_surface(patient / "model/torso.ply").vertices[::40]
    np.savetxt(path := tmp_path / "electrodes.csv", skin / 10, delimiter=",")
    given, words = path.read_bytes(), ("simulate", patient / "model", "--source", "dipole", "--electrodes", path)
    refused(cli(*words, "--out", tmp_path), path, "is an input")
    refused(cli(*words, "--out", tmp_path / "out"), path, "--electrode-unit")
    words += ("--out", tmp_path / "out", "--electrode-unit", "cm")
    refused(cli(*words, "--conductivity", "liver=0.1"), "liver", "lung_left")
    refused(cli(*words, "--spacing", 3), "--method grid")
    assert "lung_left 0.08" in cli(*words, "--conductivity", "lung_left=0.08")[1]
    assert np.allclose(formats.read_electrodes(tmp_path / "out/electrodes.csv").positions, skin)
    assert path.read_bytes() == given


def test_a_tissue_is_told_by_any_part_of_its_name():
    names = ("lungs", "LeftLung", "rlung", "lcav", "pericardial fat", "stomach")
    assert [Contents().conductivity(name) for name in names] == [0.05, 0.05, 0.05, 0.63, 0.04, 0.22]


def test_a_mistyped_command_is_not_taken_for_a_file(cli):
    code, _, errors = cli("segmnet", "ct.nii", "--out", "model")
    assert code == 2 and "No such command" in errors
    assert cli("--version")[1].startswith("ECGI Studio 0.")


def test_simulate_meets_the_closed_form_of_a_central_dipole(cli, tmp_path):
    model = folder(tmp_path / "model", torso=sphere(100))
    (tmp_path / "poles.pts").write_text("0 0 100\n0 0 -100\n100 0 0\n0 100 0\n")
    dipole = ("--position", 0, 0, 0, "--moment", 0, 0, 1e4, "--electrodes", tmp_path / "poles.pts")
    assert cli("simulate", model, *dipole, "--out", tmp_path / "out")[0] == 0
    signals = formats.read_recording(tmp_path / "out/signals.csv").signals
    assert (signals[0] - signals[1]).max() == pytest.approx(2 * 3e4 / (4 * np.pi * 0.22 * 100**2), rel=0.02)


@pytest.mark.parametrize(
    ("heart", "cause"),
    [(OPEN, "is open"), (sphere(40, centre=(130, 0, 0)), "crosses"), (sphere(40, centre=(400, 0, 0)), "outside")],
)
def test_simulate_refuses_a_defective_model_and_writes_nothing(cli, tmp_path, heart, cause):
    model = folder(tmp_path / "model", torso=sphere(150), heart=heart)
    refused(cli("simulate", model, "--out", tmp_path / "out"), model, "heart", cause)
    assert not (tmp_path / "out").exists()


def test_simulate_names_a_wrong_folder_or_source(cli, tmp_path):
    refused(cli("simulate", tmp_path, "--out", tmp_path / "out"), tmp_path, "torso.ply")
    model = folder(tmp_path, torso=sphere(150), heart=BALL)
    refused(cli("simulate", model, "--source", "flutter", "--out", tmp_path / "out"), "flutter", "sinus")


@pytest.mark.parametrize("command", ["segment", "simulate", "check", "info"])
@pytest.mark.parametrize("name", ["absent.nii", "noise.nii.gz", "noise.ply", "noise.ecgi"])
def test_an_unreadable_file_gives_one_message(cli, tmp_path, command, name):
    if name.startswith("noise"):
        (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(2000))
    out = ("--out", tmp_path / "out") if command in ("segment", "simulate") else ()
    refused(cli(command, tmp_path / name, *out), name)


def test_segment_refuses_what_is_no_ct(cli, tmp_path):
    formats.write_volume(tmp_path / "mr.nrrd", Scan(np.ones((60, 60, 60), np.int16), np.eye(4)))
    refused(cli("segment", tmp_path / "mr.nrrd", "--out", tmp_path / "out"), "mr.nrrd", "Hounsfield")
    refused(cli("segment", tmp_path / "mr.nrrd", "--out", tmp_path / "out", "--edge", 0), "--edge")


@pytest.mark.parametrize("command", [("demo",), ("segment", "ct.nii"), ("simulate", "model")])
def test_an_output_that_cannot_be_a_folder_is_refused_before_the_work(cli, tmp_path, command):
    (tmp_path / "notes.txt").write_text("mine")
    refused(cli(*command, "--out", tmp_path / "notes.txt" / "out"), "notes.txt", "folder")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_check_places_a_defect_and_repairs_a_copy(cli, tmp_path):
    mesh = folder(tmp_path, heart=OPEN) / "heart.ply"
    code, out, _ = cli("check", mesh)
    assert code == 1 and "heart is open along 3 edges near (" in out
    code, out, _ = cli("check", mesh, "--repair", tmp_path / "mended")
    assert code == 0 and "heart is open along 3 edges" in out
    assert formats.read_surface(tmp_path / "mended/heart.ply").volume == pytest.approx(BALL.volume)
    refused(cli("check", mesh, "--repair", tmp_path), "another folder")
    assert not formats.read_surface(mesh).closed


def test_check_says_when_a_repair_renumbers_vertices(cli, tmp_path):
    vertices = BALL.vertices.copy()
    vertices[0] *= -1.3
    for name, surface, told in (("holed", OPEN, False), ("spiked", Surface(vertices, BALL.faces), True)):
        code, _, err = cli("check", folder(tmp_path, **{name: surface}) / f"{name}.ply", "--repair", tmp_path / "out")
        assert code == 0 and ("other vertex numbers" in err) == told


def test_check_tells_files_of_one_name_apart(cli, tmp_path):
    first = folder(tmp_path / "a", mesh=sphere(150)) / "mesh.ply"
    second = shutil.copy(first, folder(tmp_path / "b", mesh=BALL))
    code, out, _ = cli("check", first, second)
    assert code == 1 and "mesh crosses mesh-2" in out


def test_check_suspects_metres_until_told(cli, tmp_path):
    mesh = folder(tmp_path, torso=sphere(0.2)) / "torso.ply"
    code, out, _ = cli("check", mesh)
    assert code == 1 and "--length-unit m" in out
    assert cli("check", mesh, "--length-unit", "m")[0] == 0


def test_info_describes_a_scan_and_a_surface(cli, tmp_path):
    sagittal = np.diag([1.0, 2, 3, 1])[:, [1, 2, 0, 3]]
    formats.write_volume(tmp_path / "ct.mha", Scan(np.zeros((5, 6, 4), np.int16), sagittal))
    facts = json.loads(cli("info", tmp_path / "ct.mha", "--json")[1])
    assert (facts["kind"], facts["shape"], facts["spacing"]) == ("scan", [4, 5, 6], [1, 2, 3])
    mesh = folder(tmp_path, heart=OPEN) / "heart.ply"
    facts = json.loads(cli("info", mesh, "--json")[1])
    assert (facts["kind"], facts["vertices"], facts["faces"], facts["closed"]) == ("surface", 162, 319, False)
    assert "vertices: 162" in cli("info", mesh)[1]


def test_demo_writes_a_report_pictures_and_a_study(cli, tmp_path):
    from matplotlib.image import imread

    assert cli("demo", "--out", tmp_path)[0] == 0
    pictures = list(tmp_path.glob("*.png"))
    assert len(pictures) >= 3 and all(imread(picture)[..., :3].std() > 0.03 for picture in pictures)
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
    facts = json.loads(cli("info", tmp_path / "study.ecgi", "--json")[1])
    assert facts["kind"] == "study" and facts["stages"]["reconstruction"] == "done"


def test_help_imports_nothing_heavy():
    code = "import sys, studio.cli; sys.exit(any(name in sys.modules for name in ('numpy', 'numba', 'napari')))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
