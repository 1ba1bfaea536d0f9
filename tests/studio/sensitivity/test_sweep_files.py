"""Sweep files: what they mean, and how a mistake in one is refused."""

import re

import pytest

from studio.sensitivity.factors import COMBINED, FACTORS
from studio.sensitivity.plan import read_plan

NOISE = '[[series]]\nvary = "noise"\n'


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ('[[series]]\nvary = "nosie"', 2, "Did you mean 'noise'.*electrode_scatter.*torso"),
        (NOISE + "value = [1]", 3, "Did you mean 'values'"),
        (NOISE + "values = [\n  1,\n  -5,\n]", 5, "-5.*from 0 up to 10000"),
        (NOISE + 'values = ["1"]', 3, "Give a number"),
        (NOISE + "values = []", 3, "empty"),
        (NOISE + NOISE, 3, "earlier series is called 'Noise'"),
        (NOISE + '\n[[series]]\nname = "x"', 4, "'vary' is missing.*heart_left"),
        (NOISE + 'methods = ["activation",\n "tikonov"]', 4, "tikhonov, tsvd.*activation"),
        (NOISE + "with = { heart_lift = 3 }", 3, "heart_left"),
        (NOISE + "with = { noise = 3 }", 3, "both varied and held"),
        (NOISE + "published.Me = [0.5]", 3, "4 correlations"),
        ('sources = ["af"]\n' + NOISE, 1, "two-foci, sinus"),
        ('rules = "fixed"\n' + NOISE, 1, "lcurve, creso"),
        ("seed = 1.5\n" + NOISE, 1, "whole number"),
        ("\nvest = [30, 30]\n" + NOISE, 2, "8 to 256"),
        ('\nsubject = "nobody.ecgi"\n' + NOISE, 2, "phantom, male.*pig"),
        ("[phantom]\nheight = 1\ngirth = 96\n" + NOISE, 3, "0.7 to 1.5"),
        ('[[series]]\nvary = ["noise", "heart_up"]', 2, "share a unit"),
        ('[[series]]\nvary = "torso"\nvalues = ["cow"]', 3, "own, male"),
        ('[[series]]\nvary = "upstroke_width"\nmethods = "tsvd"', 2, "Add activation"),
        ('[[series]]\nvary = "lung_conductivity"\nlungs = "none"', 3, 'lungs = "both"'),
        ("[[series]]\nvary = noise", 2, "not valid TOML"),
        ('title = "Empty"', 1, "nothing to vary.*noise"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_the_valid_choices(cli, tmp_path, text, line, said):
    (path := tmp_path / "mine.toml").write_text(text)
    code, _, errors = cli("sweep", path, "--out", tmp_path / "out")
    assert code == 2 and errors.startswith(f"Error: {path}, line {line}: ") and errors.count("\n") == 1
    assert re.search(said, errors) and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["chneg"], "cheng, convergence, torsos"),
        (["walker"], "--matrices"),
        (["cheng", "--workers", "0"], "one or more"),
    ],
)
def test_a_wrong_command_says_what_is_valid(cli, tmp_path, words, said):
    code, _, errors = cli("sweep", *words, "--out", tmp_path)
    assert code == 2 and said in errors


def test_a_series_overrides_the_top_of_the_file_and_moved_hearts_lose_their_lungs(plan_file):
    top = 'repeats = 2\nrules = ["gcv", "creso"]\n[base]\nnoise = 9\n'
    first, second = read_plan(plan_file(top + NOISE + '[[series]]\nvary = "heart_up"\nrepeats = 3')).series
    assert (first.repeats, first.lungs, second.repeats, second.lungs) == (2, "both", 3, "none")
    assert first.methods == (("activation", ""), ("tikhonov", "gcv"), ("tikhonov", "creso"))
    assert [errors.noise for errors in first.errors] == list(FACTORS["noise"].usual)
    assert {errors.noise for errors in second.errors} == {9}


def test_chengs_study_has_each_of_his_errors_beside_his_findings():
    series = read_plan("cheng").series
    varied = {name for each in series for name in each.factors}
    assert varied >= set(FACTORS) - {"detail", "heart_turn_x", "heart_size", "heart_depth", "torso_depth"}
    assert all(each.published for each in series if each.lungs != "data")
    control, combined = next(each.errors for each in series if each.factors == ("combined",))
    assert not control.reshapes and {name: getattr(combined, name) for name in COMBINED} == COMBINED


def test_the_other_built_in_sweeps_are_sound():
    assert read_plan("convergence").series[0].factors == ("detail",)
    assert {"own", "female", "pig"} < set(read_plan("torsos").series[0].values)
