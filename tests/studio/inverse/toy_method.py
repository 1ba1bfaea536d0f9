"""All that a new inverse method takes: this module, and one row."""

from scipy.spatial import KDTree

from solvers.inverse.timing import activation_times
from studio.commands.inverse.outcome import Outcome
from studio.model.inverse_methods import INVERSE_METHODS, InverseMethod
from studio.model.results import ACTIVATION, HEART, Map

ROW = InverseMethod(
    title="Nearest lead",
    function=f"{__name__}:solve",
    options=("timing",),
    gives_potentials=True,
    gives_activation=True,
)


def add_toy_method(monkeypatch):
    monkeypatch.setitem(INVERSE_METHODS, "toy", ROW)


def solve(case):
    """Give each vertex of the heart the signal of the nearest electrode."""
    heart = case.model.surface("heart")
    signals = case.signals - case.signals[case.good].mean(axis=0)
    nearest = KDTree(case.electrodes.positions[case.good]).query(heart.vertices)[1]
    potentials = signals[case.good][nearest]
    times = activation_times(potentials, heart, sample_rate=case.sample_rate, method=case.model.inverse.timing)
    maps = {ACTIVATION: Map(heart, times + case.start, "ms"), HEART: Map(heart, potentials, "mV", signed=True)}
    return Outcome(refitted=signals, residual=0.0, maps=maps, figures={"Copied from": f"{len(case.good)} leads"})
