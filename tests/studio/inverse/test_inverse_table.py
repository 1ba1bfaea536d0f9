"""The table of inverse methods, the settings that read it, and the numbers in a result."""

import pkgutil
from dataclasses import fields, replace

import pytest

from segmentation.core.errors import InputError
from solvers import metrics
from studio import InverseSettings, Study
from studio.commands.inverse.case import case_of
from studio.commands.inverse.settings import change_inverse
from studio.model.inverse_methods import INVERSE_METHODS
from studio.model.results import ACTIVATION, HEART
from tests.studio.cli.test_inverse_command import wave_contents


@pytest.mark.parametrize("row", INVERSE_METHODS.values(), ids=INVERSE_METHODS)
def test_each_row_names_a_function_and_real_settings(row):
    assert callable(pkgutil.resolve_name(row.function))
    assert set(row.options) <= {field.name for field in fields(InverseSettings)}


def test_the_metrics_are_the_numbers_behind_the_figures():
    result = Study(wave_contents()).reconstruct()
    numbers, maps, truths = result.metrics, result.maps, result.truths
    assert numbers["activation_rms"] == metrics.rms(maps[ACTIVATION].values, truths[ACTIVATION].values)
    expected = metrics.map_correlation(maps[HEART].values, truths[HEART].values, result.signals)
    assert numbers["potential_map_correlation"] == expected
    assert numbers["residual"] == pytest.approx(metrics.relative_rms(result.refitted, result.signals))
    assert f"{numbers['site_error']:.1f} mm" == result.figures["Site error"]
    assert f"{numbers['regularisation']:.3g}" == result.figures["λ"]


def test_only_a_recording_marked_as_simulated_is_inverted_on_other_meshes():
    wave = wave_contents()
    noted = replace(wave.recording, notes=("The column 'simulated' holds text, and was left out.",))
    marked = replace(wave.recording, simulated=True)
    assert case_of(replace(wave, recording=noted)).model.surface("heart") is wave.surface("heart")
    assert len(case_of(replace(wave, recording=marked)).model.surface("heart").vertices) < 162


@pytest.mark.parametrize(
    ("settings", "rule", "regularisation"),
    [
        ({"rule": "gcv"}, "gcv", None),
        ({"order": 2}, "lcurve", None),
        ({"method": "activation"}, "lcurve", None),
        ({"regularisation": None}, "lcurve", None),
        ({"order": 2, "regularisation": 0.1}, "fixed", 0.1),
        ({"method": "tikhonov", "timing": "slope"}, "fixed", 0.5),
    ],
)
def test_a_fixed_lambda_is_released_when_it_would_overrule_a_new_choice(settings, rule, regularisation):
    contents = replace(wave_contents(), inverse=InverseSettings(rule="fixed", regularisation=0.5))
    changed = change_inverse(contents, **settings)["inverse"]
    assert (changed.rule, changed.regularisation) == (rule, regularisation)


def test_an_unknown_setting_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="regularisation"):
        change_inverse(wave_contents(), regularization=0.5)


def test_a_rule_after_a_fixed_lambda_chooses_lambda_again():
    study = Study(wave_contents())
    assert study.reconstruct(regularisation=0.5).regularisation == 0.5
    assert study.reconstruct(rule="gcv").regularisation == Study(wave_contents()).reconstruct(rule="gcv").regularisation
