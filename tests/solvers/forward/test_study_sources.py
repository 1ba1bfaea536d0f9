"""The study's source and solve commands."""

from dataclasses import replace

import numpy as np
import pytest

from devices.electrodes.layouts import frank_layout
from devices.electrodes.leads import frank_leads, twelve_leads
from devices.signals.filters import remove_baseline
from segmentation.core.errors import InputError
from solvers import simulate
from studio.commands.demo import spheres_contents
from studio.commands.forward import sources
from studio.commands.forward.simulation import conductor_of, epicardial_current, interior_potentials, solve_forward
from studio.formats import read_recording
from studio.model.results import ACTIVATION, HEART, TORSO


def solved(contents, change):
    contents = contents.changed(change)
    return contents.changed(solve_forward(contents))


@pytest.mark.parametrize("name", ["dipole", "moving dipole", "multipole", "cap", "string"])
def test_each_generator_meets_its_closed_form_in_the_sphere_sample(error, name):
    study = spheres_contents()
    study = solved(study, sources.set_named_source(study, name))
    exact = solved(study, {"solver": replace(study.solver, method="analytic")})
    assert error(study.simulation.maps[TORSO].values, exact.simulation.maps[TORSO].values) < 0.01


@pytest.mark.parametrize("name", ["sinus", "dipole", "patch"])
def test_potential_inside_meets_the_map_just_under_the_skin(demo, name):
    study, torso = solved(demo, sources.set_named_source(demo, name)), demo.surfaces["torso"]
    on_skin = study.simulation.maps[TORSO].at(60)[::7]
    inside = interior_potentials(study, (torso.vertices - 0.5 * torso.vertex_normals)[::7], 60)
    assert np.linalg.norm(inside - on_skin) < 0.03 * np.linalg.norm(on_skin)


def test_as_much_current_enters_the_heart_as_leaves_it(demo):
    density = epicardial_current(demo, demo.simulation)
    currents = density.at(60) * density.surface.vertex_areas
    assert abs(currents.sum()) < 0.02 * np.abs(currents).sum()
    assert np.corrcoef(density.at(60), demo.simulation.maps[HEART].at(60))[0, 1] > 0.5


def test_imported_map_of_a_beat_gives_that_beats_ecg(demo, error):
    again = solved(demo, sources.set_activation_map(demo, demo.simulation.maps[ACTIVATION].values))
    assert error(again.simulation.signals, demo.simulation.signals) < 1e-3


def test_dipole_from_a_vcg_gives_back_its_frank_leads_and_resembles_its_twelve(demo, data):
    recording = read_recording(next((data / "recordings").rglob("s0010_re.hea")))
    (dipole,) = sources.set_vcg_dipole(demo, recording)["sources"]
    steady = remove_baseline(recording.signals, sample_rate=recording.rate)[:, :2000]
    measured = {name.lower(): lead for name, lead in zip(recording.names, steady, strict=True)}
    body, frank = conductor_of(demo), frank_layout(demo.surfaces["torso"], heart=dipole.position)
    found = frank_leads(frank, simulate(body, dipole, frank).signals)
    assert found == pytest.approx(np.array([measured[name] for name in ("vx", "vy", "vz")]), abs=1e-4)
    leads = twelve_leads(demo.electrodes, simulate(body, dipole, demo.electrodes).signals)
    assert np.median([np.corrcoef(lead, measured[name.lower()])[0, 1] for name, lead in leads.items()]) > 0.7


def test_sinus_takes_no_position(demo):
    with pytest.raises(InputError, match="takes no position"):
        sources.set_named_source(demo, "sinus", (0, 0, 0))
