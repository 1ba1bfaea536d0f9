"""Each script of the gallery runs, writes its picture, and shows what its text says."""

import ast
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import devices

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(ROOT.glob("examples/*.py"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a script, check that it drew something, and return its variables."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def run_script(name):
        variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
        assert plt.imread(f"{name}.png")[..., :3].std() > 0.05
        return variables

    yield run_script
    plt.close("all")


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_is_in_the_gallery_has_a_test_and_imports_no_private_module(script):
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert f"(pictures/gallery/{script.stem}.webp)\n\nScript: `examples/{script.name}`\n" in page
    assert f'run("{script.stem}")' in Path(__file__).read_text("utf-8")

    statements = list(ast.walk(ast.parse(script.read_text("utf-8"))))
    modules = [node.module for node in statements if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in statements if isinstance(node, ast.Import) for alias in node.names]
    assert not [name for name in modules if name.startswith(("segmentation.", "solvers.", "devices.", "studio."))]


def test_the_bem_converges_on_the_closed_form_at_second_order_or_better(run):
    variables = run("bem_against_closed_form")
    assert variables["errors"][-1] < 0.005
    assert variables["order"] > 2


def test_the_qrs_and_the_t_wave_are_both_positive_over_the_left_chest(run):
    variables = run("body_surface_potential_map")
    torso = variables["torso"]
    for time in (55, 370):
        left, back, _ = torso.vertices[variables["potentials"][:, time].argmax()] - torso.centre
        assert left > 0 and back < 0


def test_every_second_beat_of_bigeminy_is_premature_and_tall_in_the_inferior_leads(run):
    variables = run("twelve_lead_ecg")
    leads = variables["leads"]
    sample_rate = variables["result"].sample_rate
    beats = devices.find_beats(list(leads.values()), sample_rate=sample_rate)
    coupling, pause, next_coupling = np.diff(beats)
    assert max(coupling, next_coupling) < 0.7 * pause
    # A full compensatory pause: the PVC and the pause together last two sinus cycles.
    assert coupling + pause == pytest.approx(2 * 60_000 / 70, abs=20)

    sinus, pvc = (beats[:2] * sample_rate / 1000).astype(int)
    assert leads["aVF"][pvc - 40 : pvc + 40].max() > 1.3 * leads["aVF"][sinus - 40 : sinus + 40].max()


def test_a_longer_epicardial_action_potential_inverts_the_t_wave_and_spares_the_qrs(run):
    normal, edited = run("edit_an_action_potential")["v3"].values()
    assert normal[250:].max() > 0.3 and normal[250:].min() > -0.05
    assert edited[250:].min() < -0.3 and edited[250:].sum() < 0
    assert np.abs(edited[:100] - normal[:100]).max() < 0.05


def test_the_placed_heart_has_17_segments_with_the_last_at_the_given_apex(run):
    variables = run("four_chamber_heart")
    regions = variables["regions"]
    assert set(regions.segment) == set(range(18))
    assert "AHA 17" in regions.name_at(variables["landmarks"]["apex"])


def test_guide_points_bring_the_heart_closer_than_landmarks_alone(run):
    landmarks_alone, with_points = run("fit_to_guide_points")["errors"].values()
    assert with_points < min(2, 0.6 * landmarks_alone)


def test_the_corner_of_the_l_curve_beats_a_smaller_and_a_larger_lambda(run):
    smaller, corner, larger = run("tikhonov_l_curve")["errors"].values()
    assert corner < 0.25
    assert min(smaller, larger) > 2 * corner


def test_the_lateral_pvc_is_found_in_the_lateral_lv_and_within_its_90_percent_radius(run):
    result = run("locate_a_pvc")["result"]
    assert result.verdict == "good"
    assert result.site_name.startswith("LV") and "lateral" in result.site_name
    assert result.metrics["site_error"] < result.site_radius < 20
