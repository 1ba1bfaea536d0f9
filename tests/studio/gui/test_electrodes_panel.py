from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from segmentation.geometry.queries import project
from segmentation.markers.vest import with_vest
from studio import formats
from studio.commands.anatomy.markers import wearing_a_vest


def position(user, name):
    return user.contents.electrodes.positions[user.contents.electrodes.index(name)]


def test_layouts_are_placed_and_the_vest_slides_while_the_12_lead_stays(user, demo):
    user.start(replace(demo, electrodes=None, sources=(), simulation=None), "Electrodes")
    assert "press Place" in user.panel.controls["Hint"].text()
    user.type("Vest rows", 4)
    user.click("Place")
    assert len(user.contents.electrodes) == 9 + 7 + 64
    vest, chest = position(user, "E10"), position(user, "V2")
    user.click("Up")
    assert 8 < position(user, "E10")[2] - vest[2] < 12 and np.array_equal(position(user, "V2"), chest)
    user.choose("Slide", False)
    user.click("Left")
    assert position(user, "V2")[0] > chest[0] + 8


def test_an_electrode_is_added_dragged_along_the_skin_and_removed(user, demo):
    user.start(replace(demo, electrodes=demo.electrodes.only(range(9))), "Electrodes")
    before, start = user.contents.simulation.signals, position(user, "V2")
    user.click("Add or drag")
    user.in_3d(start, start + [0, 0, 30], start + [0, 0, 60], pane=0)
    assert abs(position(user, "V2")[2] - start[2] - 60) < 5
    assert project(demo.surfaces["torso"], position(user, "V2")).distances[0] < 0.01
    assert np.abs(user.contents.simulation.signals[4] - before[4]).max() > 0.1
    user.menu("Undo")
    assert np.array_equal(position(user, "V2"), start)
    user.in_3d(start - [90, 0, 90], pane=0)
    assert len(user.contents.electrodes) == 10
    user.click("Remove")
    user.in_3d(start, pane=0)
    assert not user.contents.electrodes.has(["V2"])


def test_digitised_positions_are_registered_with_their_error_told(user, demo, answers, tmp_path):
    true, noise = demo.electrodes, np.random.default_rng(0).normal(0, 1.5, demo.electrodes.positions.shape)
    turned = Rotation.from_euler("xyz", (100, 20, -70), degrees=True).apply(true.positions + noise) + (400, -90, 20)
    formats.write_electrodes(path := tmp_path / "digitised.csv", true.moved(turned))
    user.start(replace(demo, sources=(), simulation=None), "Electrodes")
    answers["ask_files"] = [str(path)]
    user.click("Import…")
    assert "press Register" in user.panel.controls["Hint"].text()
    user.click("Register")
    assert "projection error is 1." in user.notice
    assert np.linalg.norm(user.contents.electrodes.positions - true.positions, axis=1).mean() < 4
    user.click("Project")
    assert "0.0 mm RMS" in user.panel.controls["Facts"].text()
    answers["ask_target"] = str(path)
    user.click("Export…")
    assert np.allclose(formats.read_electrodes(path).positions, user.contents.electrodes.positions)


def test_the_reference_and_the_channels_are_set_and_a_wrong_count_is_refused(user, demo):
    user.start(demo, "Electrodes")
    user.choose("Reference", "V3")
    assert np.abs(user.contents.simulation.signals[demo.electrodes.index("V3")]).max() < 1e-6
    user.type("Channels", "11-154")
    assert user.contents.electrodes.channels[0] == 11
    user.type("Channels", "1-5", error=True)
    assert "144 electrodes and 5 channels" in user.notice and user.contents.electrodes.channels[0] == 11


def test_a_vest_is_found_in_the_ct_and_numbered_from_two_clicks(user, demo):
    user.start(wearing_a_vest(replace(demo, sources=())), "Electrodes")
    user.click("Find in the CT")
    true = with_vest(demo.scan, demo.surfaces["torso"])[1]
    assert len(user.contents.electrodes) == 200
    user.click("Number by strip")
    for row in (0, 9):
        user.in_3d(true[row], pane=0)
    assert np.linalg.norm(user.contents.electrodes.positions - true, axis=1).max() < 3
    assert "20 of 10" in user.notice
