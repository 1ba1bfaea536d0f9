"""Conductivities, and the forward solver."""

from dataclasses import replace
from typing import Any

from solvers.forward_solvers import FORWARD_SOLVERS, forward_solver
from studio.commands.forward.simulation import epicardial_current, is_quick, solve_forward, tissues_of
from studio.gui.form import Form
from studio.gui.steps.base import Panel, listed
from studio.model.contents import Change, Contents, present
from studio.model.results import TORSO
from studio.views.wording import structure_title


class SolvePanel(Panel):
    slices = 0.48

    def build(self) -> None:
        self.choice(
            "Solver",
            "The solver: how the potentials are computed.",
            {name: solver.title for name, solver in FORWARD_SOLVERS.items()},
            lambda value: self._set(method=value),
            wide=True,
        )
        self.note("Needs")
        self.number(
            "Grid spacing",
            "The resistor network's spacing",
            5,
            (1, 20),
            "mm",
            lambda value: self._set(spacing=value),
            step=0.5,
        )
        self.check(
            "From the labels",
            "Fill the network from the labelled voxels, bone included, and not from the surfaces.",
            action=lambda on: self._set(from_labels=on),
        )
        self.button("Solve", "Compute the potentials of the sources.", self._solve, main=True)
        self.check(
            "Follow edits", "Solve again after every change.", True, lambda on: setattr(self.session, "following", on)
        )
        self.heading("Conductivities")
        self._regions: tuple[str, ...] = ()
        self._holder = self.add("Regions", Form(self.session), wide=True)
        self.number(
            "Intracellular",
            "Scales the beat's sources",
            0.08,
            (0.005, 2),
            "S/m",
            lambda value: self._set(intracellular_conductivity=value),
            step=0.005,
        )
        self.heading("Look inside")
        self.check("Potential on the slice", "Draw the potential inside the body over the scan.", action=self._interior)
        self.button("Current through the epicardium", "Map the current density that leaves the heart.", self._current)
        self.button(
            "Compare with the closed form",
            "In a sample of spheres, show the exact answer beside this solver's. Lesson 6 has the other closed forms.",
            self._exact,
        )
        self.note("Facts")

    def hint(self, contents: Contents) -> str:
        if not contents.sources:
            return "Choose a source first."
        return "" if contents.status("simulation") == "done" else "Press Solve."

    def enter(self) -> None:
        self.session.show(result="Simulation")

    def refresh(self, contents: Contents) -> None:
        regions, solver = tuple(tissues_of(contents)), contents.solver
        if regions != self._regions:
            self._regions = regions
            self._holder.clear()
            for name in regions:
                self._holder.number(
                    name,
                    "The conductivity; 0 insulates",
                    0,
                    (0, 5),
                    "S/m",
                    lambda value, name=name: self._conductivity(name, value),
                    step=0.01,
                    title=structure_title(name),
                )
        for name in regions:
            self._holder[name] = contents.conductivity(name)
        row = forward_solver(solver.method)
        self["Solver"] = solver.method
        self["Needs"] = row.needs if is_quick(contents) else f"{row.needs} It is too slow to follow each edit."
        self["Grid spacing"] = solver.spacing
        self["Intracellular"] = solver.intracellular_conductivity
        self["From the labels"] = solver.from_labels
        self["Potential on the slice"] = self.bench.slices.potentials
        has_labels = contents.labels is not None or solver.from_labels
        self.reveal("Grid spacing", "spacing" in row.options)
        self.reveal("From the labels", "from_labels" in row.options and has_labels)
        self.reveal("Potential on the slice", contents.scan is not None)
        self["Facts"] = listed({}, contents.simulation.notes if contents.simulation else ())

    def _set(self, **settings: Any) -> None:
        self.session.edit("Change solver", {"solver": replace(self.contents.solver, **settings)})

    def _conductivity(self, name: str, value: float) -> None:
        self.session.edit("Change conductivity", {"conductivities": {**self.contents.conductivities, name: value}})

    def _solve(self) -> None:
        self.session.run("Simulating", solve_forward, merge=True, then=self.enter)

    def _interior(self, on: bool) -> None:
        self.bench.slices.potentials = on
        self.session.crosshair_moved.emit()

    def _current(self) -> None:
        self.session.add_maps(
            "Epicardial current", lambda contents, result: {"Epicardial current": epicardial_current(contents, result)}
        )

    def _exact(self) -> None:
        def both(contents: Contents) -> Change:
            exact = solve_forward(replace(contents, solver=replace(contents.solver, method="analytic")))["simulation"]
            return solve_forward(contents) | {"kept": {**contents.kept, "Closed form": present(exact)}}

        def compare() -> None:
            self.session.show(result="Simulation", versus="Closed form", compared=TORSO)
            self.bench.go("Compare")

        self.session.run("Closed form", both, then=compare)
