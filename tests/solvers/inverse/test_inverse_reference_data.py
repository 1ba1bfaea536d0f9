"""The defaults, on data that others measured and tables that others printed."""

import numpy as np
import pytest

import solvers
from benchmarks import inverse as benchmark
from solvers import metrics

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(("name", "target"), [("utah-sock", 0.62), ("utah-cage", 0.96), ("utah-paced", 0.82)])
def test_default_maps_correlate_with_the_measured_ones(name, target):
    assert np.median(benchmark.tank(name).correlations()) >= target


def test_paced_beats_are_timed_and_their_sites_found():
    paced, rows = benchmark.tank("utah-paced"), []
    for number, (signals, _) in enumerate(paced.beats, 1):
        truth, found = (
            benchmark.paced_truth(number),
            solvers.reconstruct_potentials(paced.transfer, signals, paced.heart),
        )
        times = solvers.activation_times(found.potentials, paced.heart, sample_rate=1000)
        site, paced_at = solvers.earliest_site(times, paced.heart), paced.heart.vertices[truth["pacing_vertex"]]
        rows.append((metrics.correlation(times, truth["activation_ms"]), metrics.site_error(site, paced_at)))
    correlation, error = np.median(rows, axis=0)
    assert correlation >= 0.95
    assert error <= 7


def test_a_measured_qrs_is_fitted_and_its_disagreeing_starts_are_named():
    transfer, signals, ventricles, _ = benchmark.ecgsim_case()
    found = solvers.reconstruct_activation(transfer, signals, ventricles, sample_rate=1000)
    assert found.residual <= 0.2
    assert any("do not settle" in note for note in found.notes)


@pytest.mark.parametrize(("alpha", "printed"), benchmark.WALKER.items())
def test_noise_is_amplified_as_in_walkers_table(data, alpha, printed):
    transfer = np.loadtxt(data / "walker-1985" / "model01.csv", delimiter=",") / 1000
    assert solvers.noise_amplification(transfer, np.sqrt(alpha)) == pytest.approx(printed, rel=0.05)
