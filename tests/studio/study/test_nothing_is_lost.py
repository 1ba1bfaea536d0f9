"""An edit keeps the work that it does not concern, and marks only what it outdates."""

from dataclasses import replace

import numpy as np
import pytest

from segmentation import InputError, Outline, Phantom, sphere
from studio import Contents, Study, formats
from studio.commands import opening
from studio.commands.anatomy import fitting, tracing
from studio.commands.anatomy.scans import segment_scan, start_from_scan
from studio.commands.forward.simulation import ensure_ventricles
from studio.commands.inverse.reconstruction import worst_lead
from studio.formats.items import Options
from studio.model.results import Result
from studio.views.panes import ANATOMY, shown_name


def outlined(contents, radius):
    turn, centre = np.linspace(0, 2 * np.pi, 12, endpoint=False), contents.surface("heart").centre
    rings = (centre + np.c_[radius * np.cos(turn), radius * np.sin(turn), np.full(12, z)] for z in (-15, 0, 15))
    return contents.changed({"outlines": tuple(Outline("heart", ring) for ring in rings)})


def test_a_heart_with_no_room_for_its_cavities_is_refused(demo):
    with pytest.raises(InputError, match=r"blood_\w+ runs too far through"):
        fitting.fit_structure(outlined(demo, 35), "heart")


def test_a_fit_answers_the_outlines_but_not_an_edit_of_the_labels(demo):
    body = demo.changed({"surfaces": {name: demo.surfaces[name] for name in ("torso", "heart")}})
    traced = outlined(body, 40)
    assert traced.status("surfaces") == "stale"
    assert traced.changed(fitting.fit_structure(traced, "heart")).status("surfaces") == "done"
    erased = traced.changed(tracing.clear_structure(traced, "lung_left"))
    assert erased.changed(fitting.fit_structure(erased, "heart")).status("surfaces") == "stale"


def test_a_new_colour_outdates_nothing(demo):
    assert demo.changed({"labels": tracing.recolour(demo.labels, "heart", "#123456")}).status("surfaces") == "done"


def test_segmenting_again_keeps_a_structure_of_the_users_own():
    scan, labels = Phantom().ct(spacing=(5, 5, 6))
    labels = labels.with_structure("liver")
    values = np.array(labels.values)
    values[30:40, 30:40, 10:15] = labels.structure("liver").value
    labels = replace(labels, values=values)
    assert np.array_equal(
        segment_scan(Contents(scan=scan, labels=labels))["labels"].mask("liver"), labels.mask("liver")
    )


def test_ventricles_estimated_for_a_beat_leave_real_cavities_alone(demo):
    rest = {name: surface for name, surface in demo.surfaces.items() if name != "ventricles"}
    change = ensure_ventricles(replace(demo, surfaces=rest))
    assert change["estimated"] == ("ventricles",) and change["surfaces"]["blood_left"] is rest["blood_left"]


def test_many_undos_come_back_to_the_reconstruction_and_old_results_are_let_go():
    study = Study()
    study.edit(reconstruction=(first := Result(title="First")))
    for k in range(20):
        study.edit(title=str(k), simulation=Result(title=str(k)))
    assert len({step.contents.simulation for step in study.history.past}) < 10
    for _ in range(20):
        study.undo()
    assert study.contents.reconstruction is first


def test_meshes_of_one_name_that_are_opened_together_are_all_kept(tmp_path):
    radii = {"torso": 150, "heart_wall": 40, "heart_hull": 50, "lung1": 20, "lung2": 21}
    for name, radius in radii.items():
        formats.write_surface(tmp_path / f"{name}.ply", sphere(radius, subdivisions=1))
    paths = [str(tmp_path / f"{name}.ply") for name in radii]
    surfaces = opening.open_files(Contents(), paths, Options(), fresh=False)["surfaces"]
    found = {name: round(np.linalg.norm(surface.vertices[0])) for name, surface in surfaces.items()}
    assert found == {"torso": 150, "heart": 50, "ventricles": 40, "lungs": 20, "lung2": 21}


def test_a_kept_result_is_not_shown_unasked_beside_a_new_scan(demo):
    kept = replace(demo, kept={"Before": demo.simulation})
    assert shown_name(kept.changed(start_from_scan(demo.scan, "Another"))) == ANATOMY


def test_a_lead_that_was_left_out_is_not_the_worst_fit():
    assert worst_lead(Result(title="", signals=np.diag([1.0, 9, 2]), refitted=np.zeros((3, 3)), left_out=(1,))) == 2
