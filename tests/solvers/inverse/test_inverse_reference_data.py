"""The defaults, on data that others measured and tables that others printed."""

import numpy as np
import pytest

import solvers
from benchmarks import inverse as benchmark
from solvers.inverse.position import heart_shift

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(("name", "target"), [("utah-sock", 0.62), ("utah-cage", 0.96), ("utah-paced", 0.82)])
def test_default_maps_correlate_with_the_measured_ones(name, target):
    assert np.median(benchmark.tank(name).correlations()) >= target


def test_locating_the_heart_improves_the_sock():
    sock = benchmark.tank("utah-sock")
    found = heart_shift(lambda shift: sock.moved(shift).transfer, sock.beats[0][0], sock.heart)
    assert found.supported
    assert sock.moved(found.shift).correlations()[0] >= 0.70


def test_rules_that_take_the_models_error_for_signal_say_so():
    sock, cage = benchmark.tank("utah-sock"), benchmark.tank("utah-cage")
    noisy = solvers.reconstruct_potentials(sock.transfer, sock.beats[0][0], sock.heart, rule="gcv")
    assert "mostly noise" in noisy.notes[-1]
    unknown = solvers.reconstruct_potentials(cage.transfer, cage.beats[0][0], cage.heart, rule="discrepancy")
    assert "cannot be estimated" in unknown.notes[0]
    assert cage.correlations(rule="discrepancy")[0] > 0.9


def test_paced_beats_are_timed_and_their_sites_found():
    paced, rows = benchmark.tank("utah-paced"), []
    for number, (signals, _) in enumerate(paced.beats, 1):
        found = solvers.reconstruct_potentials(paced.transfer, signals, paced.heart)
        times = solvers.activation_times(found.potentials, paced.heart, sample_rate=1000)
        rows.append(benchmark.paced_errors(times, number))
    correlation, error = np.median(rows, axis=0)
    assert correlation >= 0.95
    assert error <= 7


def test_a_measured_qrs_is_fitted_and_its_disagreeing_starts_are_named():
    transfer, signals, ventricles, _ = benchmark.ecgsim_case()
    found = solvers.reconstruct_activation(transfer, signals, ventricles, sample_rate=1000)
    assert found.residual <= 0.2
    assert any("do not settle" in note for note in found.notes)


def test_on_off_allows_for_a_models_error_that_is_larger_than_the_noise():
    transfer, signals, _, _ = benchmark.ecgsim_case()
    assert solvers.reconstruct_on_off(transfer, signals[:, :85:4]).residual < 0.5


@pytest.mark.parametrize(("alpha", "printed"), benchmark.WALKER.items())
def test_noise_is_amplified_as_in_walkers_table(data, alpha, printed):
    transfer = np.loadtxt(data / "walker-1985" / "model01.csv", delimiter=",") / 1000
    assert solvers.noise_amplification(transfer, np.sqrt(alpha)) == pytest.approx(printed, rel=0.05)
