"""Every way to a forward solver goes through one table."""

import numpy as np
import pytest

from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from solvers import Conductor, Dipole, Region, dipole_lead_field, epicardial_transfer, simulate
from solvers.conductor import on_skin
from solvers.forward_solvers import FORWARD_SOLVERS, ForwardSolver
from studio.commands.forward.simulation import choose_solver, is_quick, solve_forward
from studio.model.contents import Contents

BALL = sphere(100, subdivisions=2)
CENTRAL = Dipole((0, 0, 0), (0, 0, 1000))


def unbounded(problem, primary, electrodes, weights):
    field = primary.field(on_skin(problem.conductor, electrodes).points) / problem.conductor.outer.conductivity
    return field if weights is None else field @ weights


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(FORWARD_SOLVERS, "toy", ForwardSolver(title="Unbounded", needs="", transfer=unbounded))


def test_a_new_row_is_run_by_the_library_and_by_a_study(toy):
    """An insulated sphere trebles the potential of a dipole at its centre."""
    conductor = Conductor([Region("torso", BALL, 0.22)])
    exact = simulate(conductor, CENTRAL, method="analytic").torso
    assert 3 * simulate(conductor, CENTRAL, method="toy").torso == pytest.approx(exact, abs=1e-5)
    field = dipole_lead_field(conductor, [CENTRAL.position], BALL.vertices, method="toy")
    assert 3 * field[:, 0] @ CENTRAL.moment == pytest.approx(exact[:, np.abs(exact).sum(axis=0).argmax()], abs=1e-5)

    study = Contents(surfaces={"torso": BALL}, sources=(CENTRAL,))
    study = study.changed(choose_solver(study, "toy"))
    assert 3 * solve_forward(study)["simulation"].maps["Torso potential"].values == pytest.approx(exact, abs=1e-5)
    assert not is_quick(study)


def test_work_that_a_solver_cannot_do_is_refused_with_the_solvers_that_can(toy):
    conductor = Conductor([Region("torso", BALL, 0.22), Region("heart", sphere(40, subdivisions=1), 0.3)])
    with pytest.raises(InputError, match=r"'toy'.*bem, grid\."):
        epicardial_transfer(conductor, "heart", BALL.vertices, method="toy")
    with pytest.raises(InputError, match=r"'analytic'.*bem, charge, grid, toy\."):
        dipole_lead_field(conductor, [(0, 0, 0)], BALL.vertices, method="analytic")


def test_an_option_is_refused_by_a_solver_that_lacks_it():
    with pytest.raises(InputError, match=r"--spacing does not apply to the solver bem\. Pass --method grid"):
        choose_solver(Contents(), spacing=3)
    assert choose_solver(Contents(), spacing=3, from_labels=True)["solver"].uses_labels
