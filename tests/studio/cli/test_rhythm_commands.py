"""`simulate --rhythm` and `fit-ecg`."""

from dataclasses import replace

import numpy as np
import pytest

from devices import Recording, measure_ecg
from studio import Contents, Study, formats
from studio.commands.forward.rhythm_ecg import rhythm_at, twelve_lead_electrodes
from studio.views.plots import ecg_of


@pytest.fixture(scope="module")
def model(demo, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.ecgi"
    Study(Contents(surfaces=demo.surfaces, heart_model=demo.heart_model, electrodes=twelve_lead_electrodes(demo))).save(
        path
    )
    return path


def test_a_rhythm_is_written_as_a_table_a_pdf_and_a_study(cli, model, tmp_path):
    code, output, _ = cli("simulate", model, "--rhythm", "wpw", "--seconds", 4, "--rate", 90, "--out", tmp_path)
    assert code == 0 and "pre-excitation" in output
    header, *rows = (tmp_path / "twelve_lead.csv").read_text("utf-8").splitlines()
    assert header == "time_ms,I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6"
    table = np.loadtxt(rows, delimiter=",")
    assert table[-1, 0] == 3999 and measure_ecg(table[:, 1:].T, sample_rate=1000).rate == pytest.approx(90, abs=1)
    assert (tmp_path / "ecg.pdf").read_bytes().startswith(b"%PDF")
    assert Study.open(tmp_path / "study.ecgi").contents.sources[0].pathway is not None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--rhythm", "sinus", "--rate", 600), "20 to 250"),
        (("--rhythm", "sinus", "--seconds", 0), "0.5 to 600"),
        (("--rhythm", "wpv"), "wpw-right"),
        (("--rhythm", "af", "--source", "lbbb"), "of its own"),
        (("--source", "lbbb", "--rate", 60), "takes no rate"),
    ],
)
def test_an_impossible_rhythm_gets_an_error_and_no_files(cli, model, tmp_path, words, cause):
    code, _, errors = cli("simulate", model, *words, "--out", tmp_path / "out")
    assert code == 2 and cause in errors and not (tmp_path / "out").exists()


def test_a_recording_without_the_twelve_leads_is_refused(cli, model, tmp_path):
    formats.write_recording(tmp_path / "frank.csv", Recording(np.eye(3, 500), 500, ("vx", "vy", "vz")))
    code, _, errors = cli("fit-ecg", model, tmp_path / "frank.csv", "--out", tmp_path / "out")
    assert code == 2 and "frank.csv" in errors and "twelve leads" in errors


def test_ecgsims_subject_is_fitted_in_his_own_anatomy_and_the_study_gives_the_fit_again(cli, data, tmp_path):
    folder = data / "ecgsim-male"
    files = {"torso": "thorax", "lung_left": "llung", "lung_right": "rlung", "ventricles": "ventricle"}
    for name, file in (files | {"blood_left": "lcav", "blood_right": "rcav"}).items():
        formats.write_surface(tmp_path / "model" / f"{name}.ply", formats.read_surface(folder / f"{file}.tri"))
    words = ("--electrodes", folder / "standard_12.elec", "--out", tmp_path)
    code, _, errors = cli("fit-ecg", tmp_path / "model", folder / "standard_12.refECG", *words)
    assert code == 0 and "not unique" in errors and "not unique" in (tmp_path / "report.html").read_text("utf-8")
    fit = np.load(tmp_path / "fit.npz")
    assert fit["measured"].shape == fit["fitted"].shape and len(fit["fitted"]) == 12
    assert np.corrcoef(fit["measured"].ravel(), fit["fitted"].ravel())[0, 1] > 0.95

    contents = Study.open(tmp_path / "study.ecgi").contents
    contents = replace(contents, sources=(replace(contents.sources[0], duration=900),))
    leads = np.array(list(ecg_of(rhythm_at(contents, contents.electrodes)).values()))
    count = fit["fitted"].shape[1]
    misfits = [np.linalg.norm(leads[:, k : k + count] - fit["fitted"]) for k in range(200, 320)]
    assert min(misfits) < 0.1 * np.linalg.norm(fit["fitted"])
