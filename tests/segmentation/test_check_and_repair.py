import numpy as np
import pytest

import solvers
from segmentation import InputError, Surface, check_surfaces, remesh, repair, sphere
from segmentation.geometry.checks import require_sound, smallest_angles
from segmentation.geometry.queries import project, signed_distance
from segmentation.geometry.surface import components, flipped, joined
from segmentation.meshing.repair import separate_soundly
from segmentation.meshing.separate import separate
from studio import formats

BALL = sphere(50, subdivisions=2)
V, F = BALL.vertices, BALL.faces
A, B, C = F[0]


def moved(vertex, position):
    vertices = V.copy()
    vertices[vertex] = position
    return Surface(vertices, F)


def kinds(surfaces, **options):
    return {defect.kind for defect in check_surfaces(surfaces, **options)}


# Each damaged ball, its defect, and where that lies.
DAMAGED = {
    "hole": (Surface(V, F[(F != A).all(axis=1)]), "open", V[A]),
    "fin": (Surface(np.vstack([V, 1.2 * V[A]]), np.vstack([F, (A, B, len(V))])), "non-manifold", V[A]),
    "repeated face": (Surface(V, np.vstack([F, F[0]])), "non-manifold", V[A]),
    "turned face": (Surface(V, np.vstack([F[0, ::-1], F[1:]])), "winding", V[A]),
    "inside out": (flipped(BALL), "inward", (0, 0, 0)),
    "sliver": (moved(A, 0.99 * V[B] + 0.01 * V[A]), "sliver", V[B]),
    "collapsed edge": (moved(A, V[B]), "degenerate", V[B]),
    "spike": (moved(A, -1.3 * V[A]), "self-crossing", None),
    "loose triangles": (Surface(V[F].reshape(-1, 3), np.arange(F.size).reshape(-1, 3)), "open", None),
}


@pytest.mark.parametrize("case", DAMAGED)
def test_a_defect_is_named_placed_and_repaired(case):
    surface, kind, where = DAMAGED[case]
    defect = next(defect for defect in check_surfaces({"heart": surface}) if defect.kind == kind)
    assert defect.message.startswith("heart ")
    assert where is None or np.linalg.norm(defect.points - where, axis=1).max() < 20
    mended = repair({"heart": surface})
    assert not kinds(mended) and mended["heart"].volume == pytest.approx(
        BALL.volume, rel=0.05 if case == "spike" else 0.02
    )


def test_a_sound_surface_is_left_as_it_is():
    assert not kinds({"heart": BALL}) and repair({"heart": BALL})["heart"] is BALL


def test_two_balls_that_share_a_vertex_are_pinched():
    both = joined([BALL, Surface(2 * V[A] - V, F[:, ::-1])])
    pinched = Surface(both.vertices, np.where(both.faces == len(V) + A, A, both.faces))
    assert "non-manifold" in kinds({"pair": pinched}) and not kinds(repair({"pair": pinched}))


def test_a_wide_opening_is_capped_and_the_vertices_stay():
    ball = sphere(50, subdivisions=4)
    bowl = Surface(ball.vertices, ball.faces[ball.face_centres[:, 2] < 30])
    closed = repair({"sock": bowl})["sock"]
    assert not kinds({"sock": closed})
    assert closed.volume == pytest.approx(np.pi * (4 / 3 * 50**3 - 20**2 * (150 - 20) / 3), rel=0.02)
    assert project(closed, bowl.face_centres).distances.max() < 1


def test_crossing_organs_are_separated_and_the_heart_stays():
    model = {"torso": sphere(150), "heart": BALL, "lung": sphere(50, centre=(92, 0, 0))}
    (defect,) = check_surfaces(model)
    assert defect.surfaces == ("heart", "lung") and np.allclose(defect.points[:, 0], 46, atol=6)
    mended = repair(model, gap=3)
    assert not kinds(mended) and mended["heart"] is BALL
    assert signed_distance(BALL, mended["lung"].vertices).min() > 2.4


def test_a_copy_of_a_surface_crosses_it():
    assert "crossing" in kinds({"heart": BALL, "copy": BALL}, nested=False)


def test_only_a_body_must_hold_the_rest():
    heart = sphere(40, centre=(300, 0, 0))
    assert kinds({"tank": sphere(150), "sock": heart}, nested=None) == {"nesting"}
    assert not kinds({"tank": sphere(150), "sock": heart}, nested=False)
    assert not kinds({"lung_right": sphere(90), "heart": heart}, nested=None)


@pytest.mark.parametrize(("scale", "word"), [(1e-3, "like metres"), (1e3, "like micrometres")])
def test_a_wrong_unit_is_given_as_the_likely_cause(scale, word):
    with pytest.raises(InputError, match=word):
        require_sound({"torso": sphere(150, centre=(0, 0, 400)), "heart": Surface((V + 300) * scale, F)})


def test_remeshing_evens_triangles_and_keeps_the_volume():
    egg = sphere(30).transformed(np.diag([4, 1, 1, 1]))
    even = remesh(egg, vertices=300)
    assert len(even.vertices) == pytest.approx(300, rel=0.05) and even.volume == pytest.approx(egg.volume, rel=1e-3)
    assert smallest_angles(even).min() > 25 > smallest_angles(egg).min()


def test_the_open_sock_is_closed_and_solves_like_its_authors_closed_one(data):
    tank, sock, closed = (
        formats.read_surface(data / "utah-sock" / f"{name}.pts")
        for name in ("tank_full_771", "25feb97_sock", "25feb97_sock_closed")
    )
    assert "open" in kinds({"sock": sock})
    mended = repair({"sock": sock})["sock"]
    assert np.array_equal(mended.vertices, sock.vertices)

    measured = formats.read_recording(data / "utah-sock" / "cool1-atdr-run1.mat").signals
    leads = formats.read_electrodes(data / "utah-sock" / "tank_leads_192.pts").positions
    strong = measured[:, measured[:192].std(axis=0) > 0.2 * measured[:192].std(axis=0).max()]

    def agreement(heart):
        conductor = solvers.Conductor([solvers.Region("tank", tank, 0.2), solvers.Region("heart", heart, 0.2)])
        computed = solvers.epicardial_transfer(conductor, "heart", leads) @ strong[192:320]
        return np.median([np.corrcoef(a, b)[0, 1] for a, b in zip(computed.T, strong[:192].T, strict=True)])

    assert agreement(mended) > max(agreement(closed) - 0.02, 0.9)


def test_real_defective_lungs_are_repaired_and_solved_on(data):
    lungs = formats.read_surface(data / "defective-meshes" / "lungs_new_shifted.mat")
    assert {"open", "non-manifold", "inward"} <= kinds({"lungs": lungs})
    mended = repair({"lungs": lungs})["lungs"]
    assert not kinds({"lungs": mended}) and len(components(mended)) == 2
    assert project(mended, lungs.vertices).distances.max() < 1
    body = sphere(220, subdivisions=2, centre=mended.centre)

    def field(*inner):
        conductor = solvers.Conductor([solvers.Region("torso", body, 0.22), *inner])
        return solvers.dipole_lead_field(conductor, [mended.centre], body.vertices)

    def change(conductivity):
        return np.linalg.norm(field(solvers.Region("lungs", mended, conductivity)) - plain) / np.linalg.norm(plain)

    plain = field()
    assert change(0.22) < 1e-3 and 0.02 < change(0.05) < 0.5


def test_a_thin_organ_that_is_crumpled_as_it_is_pushed_clear_is_rebuilt():
    ball = sphere(1, subdivisions=3)
    organs = {"heart": sphere(50), "lung_left": Surface(ball.vertices * (60, 60, 4) + (0, 0, 46), ball.faces)}
    assert [defect.kind for defect in check_surfaces(separate(organs, gap=2), nested=False)] == ["self-crossing"]
    mended = separate_soundly(organs, gap=2)
    assert not check_surfaces(mended, nested=False)
    assert np.array_equal(mended["heart"].vertices, organs["heart"].vertices)
    assert mended["lung_left"].volume > 0.6 * organs["lung_left"].volume
