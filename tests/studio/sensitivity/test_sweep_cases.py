"""What a sweep does to the data and the model, and what it writes."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from devices.electrodes.layouts import vest_layout
from segmentation.core.errors import InputError
from segmentation.core.progress import Cancelled, listening
from solvers.bem import epicardial
from solvers.sources.beat import Beat
from solvers.sources.presets import preset_beat
from studio import formats
from studio.commands.inverse.reconstruction import reconstruct
from studio.model.inverse_methods import INVERSE_METHODS
from studio.model.results import ACTIVATION
from studio.model.settings import InverseSettings, SolverSettings
from studio.sensitivity import run_sweep, trial
from studio.sensitivity.factors import FACTORS, Errors
from studio.sensitivity.plan import RULES, read_plan
from studio.sensitivity.plots import convergence_order
from studio.sensitivity.sweep import run_plan
from studio.sensitivity.truth import truth_of
from tests.studio.inverse.toy_method import add_toy_method

QUICK = 'methods = "tikhonov"\n'


@pytest.fixture(scope="module")
def truth(small):
    return truth_of(small, "two-foci")


@pytest.fixture(scope="module")
def vest(small):
    return vest_layout(small.surface("torso")).positions


def test_the_two_foci_are_on_opposite_walls_and_the_beat_lasts_50_ms(truth):
    assert np.ptp(truth.maps[ACTIVATION].values) == pytest.approx(50)
    assert truth.origins[0, 0] - truth.origins[1, 0] > 40
    assert 0.3 < truth.scored.mean() < 0.7


def test_noise_has_its_size_and_follows_the_seed(truth, vest):
    clean, noisy, same, other = (
        trial.spoilt_signals(truth, vest, Errors(noise=noise), seed)
        for noise, seed in ((0, (0, 1)), (50, (0, 1)), (50, (0, 1)), (50, (0, 2)))
    )
    assert np.std(noisy - clean) == pytest.approx(0.05, rel=0.03)
    assert np.array_equal(noisy, same) and not np.allclose(noisy, other)


def test_electrodes_move_as_far_as_chengs_did(truth, vest):
    """A skin whose potentials are its own coordinates tells where each electrode landed."""
    ruler = replace(truth, skin=replace(truth.skin, values=truth.skin.surface.vertices))
    scattered = trial.spoilt_signals(ruler, vest, Errors(noise=0, electrode_scatter=5), (0, 1))
    assert np.sqrt(np.mean(np.sum((scattered - vest) ** 2, axis=1))) == pytest.approx(7, abs=0.8)
    turned = trial.spoilt_signals(ruler, vest, Errors(noise=0, electrode_turn=10), (0, 1))
    before, after = ((points - truth.skin.surface.centre) @ [1, 1j, 0] for points in (vest, turned))
    assert np.degrees(np.angle(after / before)).mean() == pytest.approx(10, abs=1.5)


def test_the_wrong_heart_moves_as_one_and_electrodes_follow_a_wrong_torso(small, vest):
    errors = Errors(heart_left=7, heart_up=-3, heart_size=1.1, heart_turn_z=20, torso_size=1.2, lung_conductivity=0.2)
    model, electrodes = trial.wrong_model(small, vest, errors)
    assert model.surface("heart").centre - small.surface("heart").centre == pytest.approx([7, 0, -3], abs=1e-6)
    ratios = {name: model.surface(name).volume / surface.volume for name, surface in small.surfaces.items()}
    assert [ratios[name] for name in ("blood_left", "ventricles", "lung_left")] == pytest.approx([1.331, 1.331, 1])
    assert ratios["torso"] == pytest.approx(1.728) and np.ptp(electrodes) == pytest.approx(1.2 * np.ptp(vest), 0.05)
    assert (model.conductivity("lung_right"), model.conductivity("torso")) == (0.2, 0.22)


def test_every_factor_of_the_model_changes_it_in_a_way_of_its_own(small, vest):
    names = [name for name in FACTORS if name.startswith(("heart", "torso"))]
    models = [trial.wrong_model(small, vest, Errors(**{name: 1.1}))[0] for name in names] + [small]
    shapes = {np.vstack([m.surface(n).vertices for n in ("heart", "torso")]).round(3).tobytes() for m in models}
    assert len(shapes) == len(names) + 1


def test_errors_cost_accuracy_on_meshes_that_did_not_make_the_data(plan_file, tmp_path, solved):
    text = '[[series]]\nvary = "heart_back"\nvalues = [0, 30]\n'
    text += '[[series]]\nvary = "upstroke_height"\nvalues = [40]\nlungs = "none"\n'
    text += '[[series]]\nvary = "upstroke_width"\nvalues = [40]\nlungs = "none"\n'
    activation, tikhonov, moved, moved_tikhonov, low, wide = run_sweep(plan_file(text), tmp_path)
    # On meshes this coarse, the correlation scatters from 0.86 to 0.96 with the draw of the noise.
    assert activation["correlation"] > 0.85 and tikhonov["correlation"] > 0.8 and activation["site_error_mm"] < 20
    assert moved["correlation"] < activation["correlation"] - 0.05
    assert moved_tikhonov["potential_correlation"] < tikhonov["potential_correlation"] - 0.05
    assert min(low["rms_ms"], wide["rms_ms"]) > activation["rms_ms"]
    for each in solved:
        for name, made in (("torso", each.truth.skin), ("ventricles", each.truth.maps[ACTIVATION])):
            assert len(each.model.surface(name).vertices) < 0.8 * len(made.values)


def test_every_method_and_rule_gives_a_result_of_its_own(plan_file, tmp_path, solved):
    text = '[[series]]\nvary = "noise"\nvalues = 20\nname = "{0}"\nmethods = {1}\nrules = {2}\n'
    text = text.format("a", list(INVERSE_METHODS), ["lcurve"]) + text.format("b", ["tikhonov"], list(RULES))
    rows = run_sweep(plan_file(text), tmp_path)
    assert {row["status"] for row in rows} == {"done"}
    by_method = {row["method"]: row for row in rows if row["series"] == "a"}
    assert len({row["residual"] for row in by_method.values()}) >= 11
    for name, method in INVERSE_METHODS.items():
        assert (by_method[name]["correlation"] is not None) == method.gives_activation
    assert len({row["regularisation"] for row in rows if row["series"] == "b"}) > 3


@pytest.fixture(scope="module")
def paced(small):
    """A study whose beat ends with its QRS, as a sweep's does, with cells that conduct twice as well as usual."""
    ventricles = small.surface("ventricles")
    beat = preset_beat("paced", ventricles)
    return replace(
        small,
        electrodes=vest_layout(small.surface("torso")),
        sources=(replace(beat, duration=beat.activation_times(ventricles).max() + 20),),
        solver=SolverSettings(intracellular_conductivity=0.16),
    )


@pytest.mark.parametrize(("method", "column"), [("tikhonov", "correlation"), ("activation", "whole_correlation")])
def test_a_sweep_and_a_study_give_the_same_figures(paced, method, column, plan_file, tmp_path, solved):
    plan = read_plan(plan_file(f'methods = "{method}"\nsources = "study"\n[[series]]\nvary = "noise"\nvalues = 0'))
    (row,) = run_plan(plan, tmp_path / "journal", study=paced).rows
    study = replace(paced, inverse=InverseSettings(method=method, added_noise=0))
    metrics = reconstruct(study)["reconstruction"].metrics
    pairs = {column: "activation_correlation", "site_error_mm": "site_error", "residual": "residual"}
    if method == "tikhonov":
        pairs = trial.COLUMNS_OF_METRICS
    assert {name: row[name] for name in pairs} == pytest.approx({a: metrics[b] for a, b in pairs.items()}, rel=1e-3)


def test_a_sweep_takes_the_studys_intracellular_conductivity(paced, plan_file, tmp_path, solved):
    plan = read_plan(plan_file(QUICK + '[[series]]\nvary = "noise"\nvalues = 100'))
    (strong,) = run_plan(plan, tmp_path / "journal", study=paced).rows
    (usual,) = run_plan(plan, tmp_path / "journal", study=replace(paced, solver=SolverSettings())).rows
    assert solved[0].truth.skin.values == pytest.approx(2 * solved[1].truth.skin.values, abs=1e-4)
    assert solved[0].model.solver.intracellular_conductivity == 0.16
    assert strong["residual"] < usual["residual"]


def test_a_method_added_to_the_table_can_be_swept(plan_file, tmp_path, solved, monkeypatch):
    add_toy_method(monkeypatch)
    (row,) = run_sweep(plan_file('methods = "toy"\n[[series]]\nvary = "noise"\nvalues = 5'), tmp_path)
    assert (row["method"], row["status"]) == ("toy", "done") and row["residual"] == 0 and row["rms_ms"] > 0


def test_another_forward_solver_can_make_the_data(truth, plan_file, tmp_path, solved):
    (row,) = run_sweep(plan_file(QUICK + 'solver = "charge"\n[[series]]\nvary = "noise"\nvalues = 5'), tmp_path)
    by_charges, by_potentials = (each.values - each.values.mean(axis=0) for each in (solved[0].truth.skin, truth.skin))
    assert 0.005 < np.linalg.norm(by_charges - by_potentials) / np.linalg.norm(by_potentials) < 0.3
    assert row["correlation"] > 0.7 and row["potential_correlation"] is None


def test_a_studys_own_beat_and_a_folder_without_ventricles_can_be_swept(small, tmp_path, solved):
    for name in ("torso", "heart"):
        formats.write_surface(tmp_path / "segmented" / f"{name}.ply", small.surface(name))
    text = QUICK + 'subject = "segmented"\nsources = "{}"\n[[series]]\nvary = "noise"\nvalues = 5'
    (path := tmp_path / "own.toml").write_text(text.format("two-foci"))
    assert run_plan(read_plan(path), tmp_path / "journal").rows[0]["correlation"] > 0.7
    path.write_text(text.format("study"))
    with pytest.raises(InputError, match="no beat of its own"):
        run_plan(read_plan(path), tmp_path / "journal")
    rising = Beat(activation=small.surface("ventricles").vertices[:, 2] + 80)
    (row,) = run_plan(read_plan(path), tmp_path / "journal", study=replace(small, sources=(rising,))).rows
    assert row["correlation"] > 0.7 and np.array_equal(solved[-1].truth.maps[ACTIVATION].values, rising.activation)


def test_the_forward_error_falls_as_the_meshes_are_refined(plan_file, tmp_path, solved):
    plan = read_plan(plan_file(QUICK + 'lungs = "none"\n[[series]]\nvary = "detail"\nvalues = [0.3, 0.7]'))
    outcome = run_plan(plan, tmp_path / "journal")
    assert outcome.rows[1]["vertices"] > 1.8 * outcome.rows[0]["vertices"]
    assert 0.5 < convergence_order(outcome, plan.series[0], "two-foci", ("tikhonov", "lcurve")) < 3


def test_cases_that_share_a_model_share_its_transfer(plan_file, tmp_path, solved, monkeypatch):
    made, real = [], epicardial.Exterior
    monkeypatch.setattr(epicardial, "Exterior", lambda *given: made.append(1) or real(*given))
    text = "repeats = 2\nvest = [6, 9]\nbase.lung_conductivity = 0.06\n"
    text += '[[series]]\nvary = "noise"\n[[series]]\nvary = "electrode_turn"'
    rows = run_plan(read_plan(plan_file(QUICK + text)), tmp_path / "journal").rows
    assert len(solved) == len({row["rms_ms"] for row in rows}) == 18 and len(made) == 1


def test_a_failed_case_is_recorded_and_users_text_stays_text(plan_file, tmp_path, solved, cli):
    series = '[[series]]\nname = "=1+1 <b>$x^$/../µ"\nvary = "heart_back"\nvalues = [-70, 0]'
    code, printed, errors = cli("sweep", plan_file(QUICK + series), "--out", out := tmp_path / "out")
    assert code == 0 and "of which 1 failed" in printed and "2 of 2 cases done" in errors and "-70 mm failed" in errors
    failed, done = csv.DictReader((out / "results.csv").read_text("utf-8").splitlines())
    assert (failed["status"], failed["correlation"], failed["value"]) == ("failed", "", "-70.0")
    assert "crosses" in failed["message"] and done["status"] == "done" and done["series"] == "'=1+1 <b>$x^$/../µ"
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page and "<b>" not in page and "crosses" in page
    assert [file.name for file in out.glob("*.png")] == ["1-1-b-x-µ-two-foci.png"]


def test_a_sweep_in_which_nothing_succeeds_exits_with_1(plan_file, tmp_path, solved, cli):
    path = plan_file(QUICK + 'lungs = "both"\n[[series]]\nvary = "heart_left"\nvalues = 25')
    code, _, errors = cli("sweep", path, "--out", tmp_path)
    assert code == 1 and 'lungs = "none"' in errors and (tmp_path / "results.csv").exists()


def test_only_what_is_missing_or_changed_is_solved_again(plan_file, tmp_path, solved):
    def run(text):
        solved.clear()
        return run_plan(read_plan(plan_file(QUICK + text)), tmp_path / "journal").rows

    def cancel(message, fraction):
        if message.startswith("2 of"):
            raise Cancelled

    series = '[[series]]\nvary = "noise"\nvalues = [1, 20, 40]'
    with pytest.raises(Cancelled), listening(cancel):
        run(series)
    with (tmp_path / "journal").open("a") as journal:
        journal.write('\n["torn", {"status": "do')
    first = run(series)
    assert len(solved) == 1
    assert run(series) == first and not solved
    assert run(series.replace("40", "60"))[:2] == first[:2] and len(solved) == 1
    assert run("seed = 1\n" + series)[2]["rms_ms"] != first[2]["rms_ms"] and len(solved) == 3
