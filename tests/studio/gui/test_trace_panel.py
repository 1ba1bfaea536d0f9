from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from studio import Contents, formats
from tests.studio.gui.user import RIGHT


@pytest.fixture
def tracer(user, demo):
    """A user in the Trace step, on the phantom's CT with nothing traced, at the heart's slice."""
    user.start(Contents(scan=demo.scan), "Trace")
    user.session.set_crosshair(demo.surfaces["heart"].centre)
    user.wait()
    return user


def label_at(user, point):
    labels = user.contents.labels
    return labels.values[tuple(np.round(labels.index_of(point)).astype(int))]


def around(user, radius, count=6):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return user.session.crosshair + radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def lung_point(demo, user):
    """Return a point deep in the right lung, on the slice on show."""
    from scipy.ndimage import distance_transform_edt

    number = user.bench.slices.number
    depth = distance_transform_edt(demo.labels.values[:, :, number] == 3)
    index = (*np.unravel_index(depth.argmax(), depth.shape), number)
    return np.array([axis[k] for axis, k in zip(demo.labels.axes, index, strict=True)])


def test_the_slice_shows_the_patients_left_on_the_right_and_the_front_on_top(user, demo):
    values = np.zeros(demo.scan.shape, np.int16)
    values[-values.shape[0] // 3 :, : values.shape[1] // 3, -values.shape[2] // 3 :] = 1000
    user.start(Contents(scan=replace(demo.scan, values=values)), "Scan")
    user.session.set_crosshair([axis[k] for axis, k in zip(demo.scan.axes, (-9, 9, -9), strict=True)])
    for plane, right in (("axial", True), ("coronal", True), ("sagittal", False)):
        user.choose("Plane", plane)
        picture = user.picture(user.canvas).min(axis=2) > 240
        row, column = np.argwhere(picture).mean(axis=0) / picture.shape
        assert row < 0.45 and (column > 0.5) == right, plane


def test_a_window_preset_changes_the_greys_and_the_wheel_steps_slices(user, demo):
    user.start(Contents(scan=demo.scan), "Scan")
    before, number = user.picture(user.canvas).mean(), user.bench.slices.number
    user.choose("Window", "Lung")
    assert user.picture(user.canvas).mean() > before + 5
    user.scroll(3)
    assert abs(user.bench.slices.number - number) == 3


def test_paint_and_erase_change_the_labels_and_the_picture_and_undo(tracer):
    centre, plain = np.array(tracer.session.crosshair), tracer.picture(tracer.canvas)
    tracer.click("Paint")
    tracer.on_slice(centre - [30, 0, 0], centre + [30, 0, 0])
    assert label_at(tracer, centre + [15, 0, 0]) == 4 and label_at(tracer, centre + [0, 20, 0]) == 0
    assert (np.abs(tracer.picture(tracer.canvas) - plain).sum(axis=2) > 30).sum() > 300
    tracer.click("Erase")
    tracer.on_slice(centre + [15, 0, 0])
    assert label_at(tracer, centre + [15, 0, 0]) == 0 and label_at(tracer, centre - [15, 0, 0]) == 4
    tracer.menu("Undo")
    assert label_at(tracer, centre + [15, 0, 0]) == 4
    tracer.menu("Undo")
    assert tracer.contents.labels is None


def test_threshold_takes_bone_and_grow_takes_one_lung(tracer, demo):
    tracer.choose("Structure", "bone")
    tracer.click("Threshold")
    tracer.click("Through slices")
    tracer.click("Apply threshold")
    bone = tracer.contents.labels.values == 5
    assert np.array_equal(bone, (demo.scan.values >= 200) & (demo.scan.values <= 2000))
    assert bone[demo.labels.values == 5].mean() > 0.7
    tracer.choose("Structure", "lung_right")
    tracer.click("Grow")
    tracer.type("Tolerance", 200)
    tracer.on_slice(lung_point(demo, tracer))
    lung = tracer.contents.labels.values == 3
    assert lung.sum() > 1000 and (demo.labels.values[lung] == 3).mean() > 0.9


def test_seeds_grow_to_the_lungs_edge(tracer, demo):
    inside = lung_point(demo, tracer)
    tracer.click("Paint")
    tracer.choose("Structure", "lung_right")
    tracer.on_slice(inside)
    tracer.choose("Structure", "torso")
    tracer.on_slice(np.array(tracer.session.crosshair))
    seeds = (tracer.contents.labels.values == 3).sum()
    tracer.click("Grow from seeds")
    lung = tracer.contents.labels.values == 3
    assert lung.sum() > 10 * seeds and (demo.labels.values[lung] == 3).mean() > 0.85


def test_splines_are_drawn_dragged_and_filled_between(tracer):
    tracer.click("Spline")
    centre = np.array(tracer.session.crosshair)
    for point in [*around(tracer, 40), around(tracer, 40)[0]]:
        tracer.on_slice(point)
    tracer.on_slice(centre + [40, 0, 0], centre + [48, 0, 0], centre + [55, 0, 0])
    (outline,) = tracer.contents.outlines
    assert len(outline.points) == 6 and np.linalg.norm(outline.points[0] - centre - [55, 0, 0]) < 2
    tracer.on_slice(outline.points[3], button=RIGHT)
    assert len(tracer.contents.outlines[0].points) == 5
    tracer.scroll(6)
    for point in around(tracer, 30):
        tracer.on_slice(point)
    tracer.click("Fill between")
    assert (tracer.contents.labels.values == 4).any(axis=(0, 1)).sum() == 7
    tracer.click("Delete")
    assert len(tracer.contents.outlines) == 1


def test_a_self_crossing_outline_is_named_and_kept(tracer):
    tracer.click("Spline")
    points = around(tracer, 40)
    for point in points:
        tracer.on_slice(point)
    tracer.on_slice(points[1], (points[4] + points[5]) / 2 - [0, 30, 0], error=True)
    assert "crosses itself near" in tracer.notice and len(tracer.contents.outlines[0].points) == 6


def test_the_live_wire_outlines_a_lung_from_a_few_clicks(tracer, demo):
    from skimage.measure import find_contours

    sheet, truth = tracer.bench.slices.sheet, demo.labels.values[:, :, tracer.bench.slices.number] == 3
    edge = sheet.points(max(find_contours(truth), key=len))
    tracer.choose("Structure", "lung_right")
    tracer.click("Live wire")
    for point in [*edge[: -len(edge) // 12 : len(edge) // 6], edge[0]]:
        tracer.hover(point)
        tracer.on_slice(point)
    (outline,) = tracer.contents.outlines
    assert np.linalg.norm(outline.curve()[:, None] - edge, axis=2).min(axis=1).mean() < 2


def test_a_structure_of_ones_own_keeps_its_name_and_colour_through_a_file(tracer, answers, tmp_path):
    path = str(tmp_path / "my labels.nrrd")
    answers.update(ask_text="liver", ask_colour="#123456", ask_target=path, ask_file=path)
    for button in ("New…", "Colour…", "Paint"):
        tracer.click(button)
    tracer.on_slice(np.array(tracer.session.crosshair))
    tracer.click("Export…")
    painted = tracer.contents.labels.mask("liver")
    assert painted.any() and formats.read_labels(path).structure("liver").colour == "#123456"
    tracer.click("Clear all")
    tracer.click("Import…")
    assert np.array_equal(tracer.contents.labels.mask("liver"), painted)


def test_heart_edge_marks_are_added_and_removed(tracer):
    point = around(tracer, 50)[0]
    tracer.click("Heart edge")
    tracer.on_slice(point)
    assert np.linalg.norm(tracer.contents.heart_edge[0] - point) < 2
    tracer.on_slice(point, button=RIGHT)
    assert tracer.contents.heart_edge == ()


def test_the_live_wire_takes_undo_and_enter_and_is_kept_on_leaving(tracer):
    points = around(tracer, 50)
    tracer.click("Paint")
    tracer.on_slice(points[0])
    tracer.click("Live wire")
    for point in [*points[:4], points[0] + (60, 60, 0)]:
        tracer.on_slice(point)
    tracer.menu("Undo")
    assert tracer.contents.labels is not None
    QTest.keyClick(tracer.canvas, Qt.Key.Key_Return)
    (outline,) = tracer.contents.outlines
    assert np.linalg.norm(outline.points - points[0] - (60, 60, 0), axis=1).min() > 20
    tracer.scroll(3)
    for point in around(tracer, 50)[:4]:
        tracer.on_slice(point)
    tracer.go("Scan")
    assert len(tracer.contents.outlines) == 2 and "kept as an outline" in tracer.notice


def test_the_tools_trace_in_the_short_axis(tracer):
    tracer.choose("Plane", "short axis")
    slices, plain = tracer.bench.slices, tracer.picture(tracer.canvas)
    centre, (right, up), normal = np.array(tracer.session.crosshair), slices.sheet.directions, slices.sheet.normal
    tracer.click("Paint")
    tracer.on_slice(centre - 20 * right, centre + 20 * right)
    assert label_at(tracer, centre + 15 * right) == 4 and label_at(tracer, centre + 5 * normal) == 0
    assert (np.abs(tracer.picture(tracer.canvas) - plain).sum(axis=2) > 30).sum() > 1000
    tracer.scroll(4)
    tracer.click("Spline")
    for offset in (right, up, -right, -up):
        tracer.on_slice(tracer.session.crosshair + 15 * offset)
    tracer.click("Fill between")
    assert label_at(tracer, (centre + tracer.session.crosshair) / 2) == 4
    tracer.choose("Structure", "blood_left")
    tracer.click("Grow")
    tracer.on_slice(tracer.session.crosshair)
    grown = tracer.contents.labels.index_of(tracer.session.crosshair + 10 * normal)
    assert (
        label_at(tracer, tracer.session.crosshair) == 6 and tracer.contents.labels.values[tuple(grown.astype(int))] != 6
    )
