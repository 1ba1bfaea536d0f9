"""The Surfaces step's fitting pages, worked with the mouse."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from segmentation import Outline, Phantom, check_surfaces
from segmentation.geometry.queries import project
from studio import Contents, formats
from studio.commands.anatomy.electrodes import place_electrodes
from studio.commands.anatomy.fitting import FIELD
from studio.model.results import ACTIVATION, HEART, TORSO
from tests.segmentation.fitting.slicing import levels_of, points_on, rms_from, traced
from tests.studio.gui.user import RIGHT

# The heart's edge in chest-ct, model-labelled: x and y in mm, by the slice's z.
EDGE = {
    -359: [(25, 56), (60, 60), (74, 88), (55, 113), (20, 130), (-15, 136), (-26, 110), (-12, 72)],
    -344: [(20, 55), (57, 61), (73, 97), (58, 133), (12, 149), (-27, 139), (-35, 102), (-18, 67)],
    -329: [(18, 54), (54, 64), (69, 103), (53, 143), (5, 157), (-24, 137), (-38, 100), (-20, 68)],
    -314: [(15, 54), (48, 68), (63, 103), (52, 142), (10, 162), (-23, 148), (-35, 104), (-18, 70)],
    -299: [(13, 57), (42, 72), (55, 105), (47, 143), (10, 163), (-23, 152), (-31, 110), (-17, 72)],
    -284: [(12, 65), (38, 77), (47, 108), (38, 142), (8, 158), (-22, 148), (-28, 110), (-13, 78)],
}
TURN = Rotation.from_rotvec((0.9, -1.7, 0.4))


def digitised(electrodes):
    return electrodes.moved(TURN.apply(np.array(electrodes.positions)) + np.array([300, -800, 150]))


@pytest.fixture
def outlined(user, demo):
    heart = demo.surfaces["heart"]
    outlines = tuple(traced(heart, levels_of(heart, 15)))
    user.start(Contents(scan=demo.scan, outlines=outlines, surfaces={"torso": demo.surfaces["torso"]}))
    user.go("Surfaces", "From outlines")
    return heart


def test_heart_traced_on_six_slices_of_a_ct_is_fitted_undone_redone_and_solved(user, data):
    user.open(data / "chest-ct")
    user.go("Trace")
    user.click("Segment automatically")
    user.go("Surfaces", "From labels")
    user.click("Make surfaces")
    automatic = user.contents.surfaces
    user.go("Trace")
    user.choose("Structure", "heart")
    user.click("Spline")
    for z, edge in EDGE.items():
        while (gap := z - user.session.crosshair[2]) ** 2 > 1:
            before = user.session.crosshair[2]
            user.scroll(1)
            if (user.session.crosshair[2] - before) * gap < 0:
                user.scroll(-1 - round(abs(gap) / 5))
        for x, y in edge:
            user.on_slice((x, y, z), wait=False)
        user.wait()
    clicked = np.array([(x, y, z) for z, edge in EDGE.items() for x, y in edge])
    assert np.vstack([outline.points for outline in user.contents.outlines]) == pytest.approx(clicked, abs=1.5)

    page = user.go("Surfaces", "From outlines")
    user.click("Fit")
    fitted = user.contents.surfaces
    assert rms_from(fitted["heart"], clicked) < 1.5 and "mm RMS" in page.controls["Figures"].text()
    assert 500 < fitted["heart"].volume / 1000 < 800
    assert not check_surfaces(fitted) and user.contents.status("surfaces") == "done"
    user.menu("Undo")
    assert user.contents.surfaces is automatic and len(user.contents.outlines) == 6 and page.fit is None
    user.menu("Redo")
    assert user.contents.surfaces is fitted and page.fit is not None

    user.go("Electrodes")
    user.click("Place")
    user.go("Sources")
    user.choose("Beat", "sinus")
    user.go("Solve")
    user.click("Solve")
    result = user.contents.simulation
    assert user.contents.status("simulation") == "done" and result.maps[HEART].surface is fitted["heart"]
    v1, v6 = (result.signals[result.electrodes.index(name), :120] for name in ("V1", "V6"))
    assert v1.sum() < 0 < v6.sum() and 0.3 < np.ptp(v1) < 8


@pytest.mark.parametrize("method, button", [("hermite", "Fit"), ("stitch", "Stitch")])
def test_self_crossing_outline_is_named_and_the_tracing_is_kept(user, outlined, method, button):
    bow = Outline("heart", [(0, 0, 90), (40, -40, 90), (40, 0, 90), (0, -40, 90)])
    user.session.edit("Add an outline", {"outlines": (*user.contents.outlines, bow)})
    before = user.contents
    user.choose("Method", method)
    user.click(button, error=True)
    assert "heart crosses itself near" in user.notice and ", 90) mm" in user.notice
    assert user.contents.outlines is before.outlines and "heart" not in user.contents.surfaces
    user.menu("Undo")
    user.click(button)
    assert user.contents.surfaces["heart"].volume == pytest.approx(outlined.volume, rel=0.04)


def test_pin_holds_the_surface_and_the_elements_are_drawn(user, outlined):
    user.click("Fit")
    drawn = user.picture(user.bench.view3d.canvas)
    user.click("Elements and errors")
    assert (np.abs(drawn - user.picture(user.bench.view3d.canvas)).max(axis=2) > 40).sum() > 300
    z = user.session.crosshair[2]
    ring = traced(outlined, [z])[0].points
    pin = ring[ring[:, 0].argmin()] - (12, 0, 0)
    user.click("Pin")
    user.on_slice(pin)
    user.on_slice(np.add(pin, (60, 0, 0)))
    user.on_slice(np.add(pin, (60, 0, 0)), button=RIGHT)
    user.click("Fit")
    assert len(user.panel.pins) == 1 and np.linalg.norm(user.panel.fit.nodes - pin, axis=1).min() < 1.5
    user.click("Clear")
    assert not user.contents.pins
    user.menu("Undo")
    assert "Pins: 1" in user.panel.controls["Figures"].text()


def test_digitised_points_alone_give_a_surface(user, demo, answers, tmp_path):
    heart = demo.surfaces["heart"]
    np.savetxt(path := tmp_path / "heart.pts", points_on(traced(heart, levels_of(heart, 15)), 15))
    answers["ask_file"] = str(path)
    user.go("Surfaces", "From outlines")
    user.click("Fit", error=True)
    assert "no outline of heart" in user.notice
    user.click("Points…", error=True)
    user.click("Fit")
    assert rms_from(user.contents.surfaces["heart"], heart.vertices) < 2


def test_generic_model_takes_the_shape_of_digitised_electrodes(user):
    subject = Phantom(girth=1.2, height=0.9)
    body = Contents(surfaces={name: subject.surface(name) for name in ("torso", "heart")})
    worn = place_electrodes(body)["electrodes"]
    user.start(Contents(electrodes=digitised(worn)))
    user.go("Surfaces", "Generic model")
    user.click("Use this model")
    model = user.contents.surfaces
    assert set(user.contents.estimated) == set(model) >= {"torso", "heart", "ventricles"}
    user.click("Electrodes")
    before = rms_from(model["torso"], user.contents.electrodes.positions)
    user.click("Customise")
    skin = user.contents.surfaces["torso"]
    assert rms_from(skin, user.contents.electrodes.positions) < 0.35 * before
    assert np.ptp(skin.vertices, axis=0)[:2] == pytest.approx(np.ptp(body.surfaces["torso"].vertices, axis=0)[:2], 0.1)
    assert not check_surfaces({name: s for name, s in user.contents.surfaces.items() if name != "ventricles"})
    user.menu("Undo")
    assert user.contents.surfaces is model and len(user.contents.landmarks) == 16


def test_dragged_landmarks_carry_the_model_with_its_electrodes_and_sources(user, demo):
    user.start(replace(demo, scan=None, labels=None, simulation=None))
    user.session.following = False
    user.go("Surfaces", "Generic model")
    user.click("Customise", error=True)
    assert "at least 3" in user.notice
    user.click("Pick")
    shift = np.array([30.0, 0, 20])
    for start in np.array([(-90, 0, 60), (90, 0, 60), (0, 0, -120), (-70, 0, -60)]):
        user.in_3d(start, start + shift / 2, start + shift)
    user.click("Drop")
    assert list(user.contents.landmarks) == ["L1", "L2", "L3"]
    user.menu("Undo")
    assert user.panel.controls["Pairs"].count() == 4
    user.menu("Undo")
    assert list(user.contents.landmarks) == ["L1", "L2", "L3"]
    user.choose("Method", "rigid")
    user.click("Customise")
    now = user.contents
    assert now.surfaces["heart"].centre - demo.surfaces["heart"].centre == pytest.approx(shift, abs=2)
    assert np.abs(now.electrodes.positions - demo.electrodes.positions - shift).max() < 4
    assert now.sources != demo.sources


def test_field_fitted_from_the_vest_matches_the_simulated_skin(user, demo):
    user.start(demo)
    user.go("Surfaces", "Fit a field")
    user.click("Fit the field")
    fitted, true = (result.maps[TORSO] for result in (user.session.result, demo.simulation))
    covered = np.abs(true.surface.vertices[:, 2]) < 110
    assert user.session.result is user.contents.kept[FIELD] and user.bench.traces.isVisible()
    assert np.linalg.norm((fitted.values - true.values)[covered]) < 0.15 * np.linalg.norm(true.values[covered])


def test_sock_times_from_files_become_an_activation_map(user, demo, answers, tmp_path):
    heart = demo.surfaces["heart"]
    times = np.linalg.norm(heart.vertices - heart.vertices[0], axis=1) / 1.5
    np.savetxt(tmp_path / "sock.pts", heart.vertices[::5])
    np.savetxt(tmp_path / "times.txt", times[::5])
    user.start(Contents(surfaces={"heart": heart}))
    user.go("Surfaces", "Fit a field")
    for button, name in (("Positions…", "sock.pts"), ("Values…", "times.txt")):
        answers["ask_file"] = str(tmp_path / name)
        user.click(button)
    user.choose("Map", True)
    user.click("Fit the field")
    assert np.sqrt(np.mean((user.session.result.maps[ACTIVATION].values - times) ** 2)) < 1.5


def test_measured_sock_signals_are_fitted_by_their_channels(user, data, answers):
    sock = formats.read_surface(data / "utah-sock" / "25feb97_sock.pts")
    user.start(Contents(surfaces={"heart": sock}))
    user.go("Surfaces", "Fit a field")
    for button, name in (("Positions…", "25feb97_sock.pts"), ("Values…", "cool1-atdr-run1.mat")):
        answers["ask_file"] = str(data / "utah-sock" / name)
        user.click(button)
    user.click("Fit the field", error=True)
    assert "128 electrodes and 512 channels" in user.notice
    user.type("Channels", "193-320", error=True)
    user.click("Fit the field")
    result = user.session.result
    again = project(sock, result.electrodes.positions).weights @ result.maps[HEART].values
    assert np.corrcoef(again.ravel(), result.signals.ravel())[0, 1] > 0.9
    assert user.bench.traces.height() > 170
