from dataclasses import replace

import numpy as np
import pytest

from studio.commands.forward.source_table import Family, source_titles
from studio.model.results import ACTIVATION, TORSO
from studio.views.marks import tip_of
from studio.views.plots import ecg_of
from tests.studio.gui.user import front_of_heart


@pytest.fixture
def modeller(user, demo):
    user.start(demo, "Sources")
    return user


def earliest(user):
    activation = user.contents.simulation.maps[ACTIVATION]
    return activation.surface.vertices[np.nanargmin(activation.values)]


def test_clicking_the_heart_paces_it_there_and_the_ecg_follows_over_the_last_one(modeller, demo):
    start, end = front_of_heart(demo), front_of_heart(demo, (25, 0, -15))
    picture = modeller.picture(modeller.bench.view3d.canvas)
    modeller.click("Pace")
    modeller.in_3d(start, (start + end) / 2, end)
    assert np.linalg.norm(earliest(modeller) - end) < 8
    assert modeller.contents.status("simulation") == "done" and modeller.session.previous is demo.simulation
    assert np.abs(modeller.picture(modeller.bench.view3d.canvas) - picture).mean() > 2
    modeller.click("More settings")
    modeller.type("Stimulus delay", 10)
    modeller.click("Add stimulus")
    modeller.in_3d(front_of_heart(demo, (-25, 0, 10)))
    assert len(modeller.contents.sources[0].stimuli) == 2
    modeller.menu("Undo")
    modeller.menu("Undo")
    assert modeller.contents.sources == demo.sources


def test_a_painted_ischaemic_region_shifts_the_st_segment(modeller, demo):
    point = front_of_heart(demo)
    modeller.click("Paint")
    modeller.in_3d(point, point + [12, 0, 0])
    sample = demo.simulation.sample_at(np.nanmax(demo.simulation.maps[ACTIVATION].values) + 40)
    assert ecg_of(modeller.contents.simulation)["V2"][sample] - ecg_of(demo.simulation)["V2"][sample] > 0.05
    modeller.click("Clear regions")
    # Maps are solved in single precision, by a route that depends on how many beats went before.
    assert np.allclose(modeller.contents.simulation.signals, demo.simulation.signals, atol=1e-4)


def test_a_preset_and_each_control_of_a_beat_change_the_signals(modeller):
    modeller.click("More settings")
    edits = [(modeller.choose, "Beat", "lbbb"), (modeller.choose, "Bundle block", "right"), (modeller.click, "Fibres")]
    numbers = {"Conduction velocity": 0.5, "Purkinje velocity": 1, "Amplitude": 60, "Upstroke time": 20}
    numbers |= {"Duration (APD)": 200, "Transmural gradient": 0}
    for act, *arguments in edits + [(modeller.type, *pair) for pair in numbers.items()]:
        before = modeller.contents.simulation.signals
        act(*arguments)
        after = modeller.contents.simulation.signals
        assert after.shape != before.shape or np.abs(after - before).max() > 0.01, arguments


def test_a_dipole_and_its_arrow_are_dragged(modeller):
    modeller.choose("Generator", "dipole")
    (first,) = modeller.contents.sources
    modeller.in_3d(first.position, np.add(first.position, [-15, 0, 0]))
    (moved,) = modeller.contents.sources
    assert np.subtract(moved.position, first.position) == pytest.approx([-15, 0, 0], abs=1.5)
    modeller.in_3d(tip_of(moved), np.array([moved.position[0], tip_of(moved)[1], moved.position[2] + 40]))
    result = modeller.contents.simulation
    skin = result.maps[TORSO]
    assert skin.surface.vertices[skin.at(result.peak).argmax(), 2] > moved.position[2]


def test_every_generator_gives_a_map_and_can_be_removed(modeller):
    for name in source_titles(Family.GENERATOR):
        modeller.choose("Generator", name)
        assert modeller.contents.status("simulation") == "done"
        assert np.ptp(modeller.contents.simulation.maps[TORSO].values) > 1e-3, name
        modeller.click("Remove")
    assert modeller.contents.sources == ()


def test_conductivities_and_the_look_inside(user, demo):
    user.start(demo, "Solve")
    user.panel.controls["Regions"].controls["lung_left"].setValue(0.2)
    user.wait()
    assert np.abs(user.contents.simulation.signals - demo.simulation.signals).max() > 0.02
    grey = user.picture(user.canvas)
    user.click("Potential on the slice")
    assert np.abs(user.picture(user.canvas) - grey).mean() > 1
    user.click("Current through the epicardium")
    assert user.bench.view3d.scene.layers[-1][0].name == "Epicardial current"


def test_the_resistor_network_waits_for_solve_and_agrees_with_the_closed_form(user):
    user.menu("Concentric spheres")
    user.choose("Solver", "grid")
    user.type("Grid spacing", 8)
    assert user.contents.status("simulation") == "stale" and "stale" in user.bench.view3d.status.text()
    user.click("Solve")
    assert user.contents.status("simulation") == "done"
    user.click("Compare with the closed form")
    assert [pane.title for pane in user.bench.view3d.scene.panes] == ["Closed form", "Simulation", "Difference"]
    assert "Relative RMS: 0.0" in user.panel.controls["Facts"].text()


def test_the_cap_in_six_eccentric_spheres_agrees_with_its_series(user):
    user.menu("Eccentric spheres")
    user.click("Compare with the closed form")
    exact, solved = (user.contents.results[name].signals for name in ("Closed form", "Simulation"))
    assert 0 < np.linalg.norm(solved - exact) / np.linalg.norm(exact) < 0.02


def test_a_network_from_the_labels_agrees_with_the_surfaces_and_feels_the_bone(user, demo):
    solid = {"blood_left": 0.3, "blood_right": 0.3}
    user.start(replace(demo, conductivities=solid), "Sources")
    user.choose("Generator", "dipole")
    by_surfaces = user.contents.simulation.signals
    user.go("Solve")
    user.choose("Solver", "grid")
    user.click("From the labels")
    user.click("Solve")
    assert "no LV cavity or RV cavity" in user.panel.controls["Facts"].text()
    insulated = user.contents.simulation.signals
    user.panel.controls["Regions"].controls["bone"].setValue(0.22)
    user.click("Solve")
    errors = [np.std(x - by_surfaces) / np.std(by_surfaces) for x in (user.contents.simulation.signals, insulated)]
    assert errors[0] < 0.06 and errors[1] > 1.3 * errors[0]
    user.session.study.edit(labels=None)
    assert user.contents.outdated("simulation")
    user.click("Solve", error=True)
    assert "no labels" in user.notice


def test_a_source_outside_the_body_gives_a_notice_and_no_current_result(user, demo):
    from solvers import Dipole

    user.start(demo, "Sources")
    user.session.study.edit(sources=[replace(Dipole((0, 0, 0)), position=(900, 0, 0))])
    user.wait(error=True)
    assert "outside" in user.notice and user.contents.status("simulation") == "stale"
