"""The boundary-element transfers, against closed forms, conserved quantities and ECGSIM."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import solvers
from segmentation.core.arrays import unit
from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere, subdivided
from segmentation.geometry.surface import Surface, flipped, joined
from solvers import Conductor, Dipole, Region, analytic, dipole_lead_field
from solvers.bem.integrals import double_layer, single_layer
from studio.formats import read_matrix

RADII = (50, 100, 150)
MILD, LUNG = (0.6, 0.3, 0.22), (0.6, 0.05, 0.22)
DIPOLES = 35 * unit(np.random.default_rng(0).normal(size=(20, 3)))
SKIN, HEART = sphere(150).vertices, sphere(50)
BIDOMAIN = {"radii": (50, 150), "intracellular": 0.2, "extracellular": 0.3, "torso": 0.2}


def exact(sigmas, dipoles=DIPOLES):
    fields = [analytic.dipole_in_spheres(SKIN, p, np.eye(3), radii=RADII, conductivities=sigmas) for p in dipoles]
    return np.stack(fields, axis=1)


def outside_heart(r):
    """The potential and slope of the first harmonic that is 1 at 50 mm and has no slope at 150 mm."""
    scale = 50**-2 + 2 * 50 / 150**3
    return (r**-2.0 + 2 * r / 150**3) / scale, (2 / 150**3 - 2 * r**-3.0) / scale


@pytest.mark.parametrize("height", [0.5, 3, 20, 80])
def test_integrals_over_a_triangle_match_fine_quadrature(height):
    fine = triangle = Surface([(0, 0, 0), (10, 0, 0), (2, 8, 0)], [(0, 1, 2)])
    for _ in range(7):
        fine = subdivided(fine)
    point = np.array([[5.0, 1.0, -height]])
    hats = np.c_[fine.face_centres[:, :2], np.ones(4**7)] @ np.linalg.inv(np.c_[triangle.vertices[:, :2], np.ones(3)])
    r = np.linalg.norm(fine.face_centres - point, axis=1)
    assert single_layer(triangle, point)[0] == pytest.approx(fine.face_areas / r @ hats / (4 * np.pi), rel=1e-3)
    assert double_layer(triangle, point)[0] == pytest.approx(
        fine.face_areas * height / r**3 @ hats / (4 * np.pi), rel=1e-3
    )


@pytest.mark.parametrize("sigmas", [MILD, LUNG])
@pytest.mark.parametrize("method", ["bem", "charge"])
def test_dipoles_in_three_spheres_match_the_series(shells, error, sigmas, method):
    assert error(dipole_lead_field(shells(sigmas), DIPOLES, SKIN, method=method), exact(sigmas)) < 0.005


@pytest.mark.parametrize("sigmas", [MILD, LUNG])
def test_error_of_an_eccentric_dipole_falls_with_the_square_of_the_edge(shells, error, sigmas):
    at = np.array([(12.0, -15, 8)])
    bodies = [shells(sigmas, subdivisions=k) for k in (2, 3)]
    coarse, fine = (error(dipole_lead_field(body, at, SKIN[:42]), exact(sigmas, at)[:42]) for body in bodies)
    assert fine < 0.005
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("sigmas", [MILD, LUNG, (0.05, 0.6, 0.22)])
@pytest.mark.parametrize("gap", [10, 5, 2])
def test_dipoles_nearer_to_a_wall_than_its_edges_are_long_match_the_series(shells, error, sigmas, gap):
    near = (50 - gap) * unit(DIPOLES)
    assert error(dipole_lead_field(shells(sigmas), near, SKIN), exact(sigmas, near)) < 0.012


@pytest.mark.parametrize("method", ["bem", "charge"])
def test_dipole_on_a_vertex_of_a_wall_has_a_finite_field(shells, method):
    assert np.isfinite(dipole_lead_field(shells(MILD), HEART.vertices[:3], SKIN, method=method)).all()


def test_electrodes_off_the_skin_are_projected_unless_their_unit_or_frame_is_wrong(shells, error):
    on_skin = dipole_lead_field(shells(MILD), DIPOLES, SKIN)
    for scale in (0.97, 1.2):
        assert error(dipole_lead_field(shells(MILD), DIPOLES, scale * SKIN), on_skin) < 0.01
    with pytest.raises(InputError, match="look like metres"):
        dipole_lead_field(shells(MILD), DIPOLES, SKIN / 1000)
    with pytest.raises(InputError, match="one frame and unit"):
        dipole_lead_field(shells(MILD), DIPOLES, SKIN * 1000)


def test_fat_may_lie_around_the_torso_but_the_heart_may_not(error):
    layers = {"fat": (sphere(150), 0.04), "torso": (sphere(130), 0.22)}
    found = dipole_lead_field(Conductor(Region(name, *layer) for name, layer in layers.items()), DIPOLES[0], SKIN)
    truth = analytic.dipole_in_spheres(SKIN, DIPOLES[0], np.eye(3), radii=(130, 150), conductivities=(0.22, 0.04))
    assert error(found[:, 0], truth) < 0.01
    with pytest.raises(InputError, match="heart lies outside torso"):
        Conductor([Region("heart", *layers["fat"]), Region("torso", *layers["torso"])])


def test_vertex_that_no_triangle_uses_takes_the_nearest_potential(shells):
    loose = Surface([1.1 * SKIN[7], *SKIN], sphere(150).faces + 1)
    found = solvers.simulate(Conductor([Region("torso", loose, 0.2)]), Dipole(DIPOLES[0])).torso
    plain = solvers.simulate(shells((0.2,), (150,)), Dipole(DIPOLES[0])).torso
    assert found == pytest.approx(plain[[7, *range(len(SKIN))]], abs=1e-5)


def test_solved_conductor_can_be_sent_to_another_process(shells):
    body = shells(LUNG, subdivisions=2)
    before = dipole_lead_field(body, DIPOLES, SKIN)
    assert dipole_lead_field(pickle.loads(pickle.dumps(body)), DIPOLES, SKIN) == pytest.approx(before, abs=1e-14)


def test_order_and_winding_of_regions_do_not_matter(shells):
    body = shells(LUNG, subdivisions=2)
    turned = Conductor(Region(r.name, flipped(r.surface), r.conductivity) for r in body.regions[::-1])
    assert dipole_lead_field(turned, DIPOLES, SKIN) == pytest.approx(dipole_lead_field(body, DIPOLES, SKIN), abs=1e-12)


def test_three_methods_agree_in_a_body_with_lung_and_bone(error):
    lung, bone = sphere(30, subdivisions=2, centre=(45, 0, 0)), sphere(25, centre=(-40, 20, 0))
    plain = [Region("torso", sphere(100), 0.22), Region("lung", lung, 0.05)]
    body, skin = Conductor([*plain, Region("bone", bone, 0)]), sphere(100).vertices
    found = dipole_lead_field(body, (0, -15, 10), skin)
    assert error(dipole_lead_field(body, (0, -15, 10), skin, method="charge"), found) < 0.01
    assert error(dipole_lead_field(body, (0, -15, 10), skin, method="grid", spacing=4), found) < 0.02
    assert error(dipole_lead_field(Conductor(plain), (0, -15, 10), skin), found) > 0.04


def test_stored_coefficients_give_a_new_source_by_one_product(shells, error):
    points, coefficients = solvers.source_independent_coefficients(shells(MILD), SKIN)
    offsets = points - DIPOLES[0]
    field = offsets / (4 * np.pi * np.linalg.norm(offsets, axis=1, keepdims=True) ** 3)
    assert error(coefficients @ field, exact(MILD)[:, 0]) < 0.01


def test_interior_potential_matches_the_sphere_and_is_nan_outside(shells, error):
    points, dipole = sphere(100, subdivisions=1).vertices, Dipole((20, 0, 10))
    found = solvers.potentials_at(shells((0.2,), (150,)), dipole, [*points, (0, 0, 200)], dipole.duration / 2)
    truth = analytic.dipole_in_sphere(points, dipole.position, dipole.moment, radius=150, conductivity=0.2)
    assert error(found[:-1], truth) < 0.005
    assert np.isnan(found[-1])


def test_epicardial_transfer_carries_a_dipoles_potential_through_the_lung(shells, error):
    body, dipole = shells(LUNG), Dipole((10, -15, 5))
    transfer = solvers.epicardial_transfer(body, "heart", SKIN)
    on_heart = solvers.simulate(body, dipole, heart="heart").heart[:, 50]
    truth = analytic.dipole_in_spheres(SKIN, dipole.position, dipole.moment, radii=RADII, conductivities=LUNG)
    assert transfer.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert error(transfer @ on_heart, truth) < 0.01


def test_epicardial_current_follows_ohms_law(shells, error):
    transfer, cosine = (
        solvers.epicardial_current_transfer(shells((0.5, 0.2), (50, 150)), "heart"),
        HEART.vertices[:, 2] / 50,
    )
    assert error(transfer @ cosine, -0.2 * outside_heart(50)[1] * cosine) < 0.02
    assert transfer.sum(axis=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("method", "limit"), [("bem", 0.01), ("grid", 0.04)])
def test_first_harmonic_on_the_heart_decays_as_laplace_says(shells, error, method, limit):
    transfer = solvers.epicardial_transfer(shells((0.5, 0.2), (50, 150)), "heart", SKIN[:6], method=method, spacing=7)
    assert error(transfer @ HEART.vertices[:, 2] / 50, outside_heart(150)[0] * SKIN[:6, 2] / 150) < limit
    assert transfer.sum(axis=1) == pytest.approx(1)


def test_walkers_patches_are_equal_sectors_of_equal_rows_and_share_each_row(shells):
    patches = solvers.walker_regions(sphere(50, subdivisions=5, centre=(30, -20, 5)))
    # By Archimedes, zones of equal height on a sphere have equal areas.
    areas = np.bincount(patches, sphere(50, subdivisions=5).vertex_areas)
    assert areas == pytest.approx(np.full(25, 4 * np.pi * 50**2 / 25), rel=0.05)
    above = solvers.epicardial_transfer(shells(LUNG), "heart", (0, 0, 150), partition=solvers.walker_regions(HEART))[0]
    assert above.sum() == pytest.approx(1)
    assert (np.diff(above.reshape(5, 5).sum(axis=1)) < 0).all()


@pytest.mark.parametrize(("method", "limit"), [("bem", 0.005), ("charge", 0.01), ("grid", 0.04)])
def test_membrane_on_a_conductivity_step_matches_bidomain_spheres_and_is_silent_if_uniform(
    shells, error, method, limit
):
    body, gradient = shells((0.5, 0.2), (50, 150)), np.array([1.0, 2, 3])
    transfer = solvers.transmembrane_transfer(
        body, HEART, SKIN[:6], intracellular_conductivity=0.2, method=method, spacing=7
    )
    assert (
        error(transfer @ HEART.vertices @ gradient, analytic.bidomain_spheres(SKIN[:6], gradient, **BIDOMAIN)) < limit
    )
    assert transfer.sum(axis=1) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("scale", [1.0, 1.3])
def test_membrane_to_epicardium_matches_bidomain_spheres(shells, error, scale):
    points = scale * HEART.vertices
    transfer = solvers.transmembrane_to_epicardium(
        shells((0.5, 0.2), (50, 150)), HEART, points, intracellular_conductivity=0.2
    )
    assert error(transfer @ HEART.vertices[:, 0], analytic.bidomain_spheres(points, (1, 0, 0), **BIDOMAIN)) < 0.01


def test_source_surface_in_two_pieces_is_the_two_side_by_side(shells):
    body, pieces = shells((0.2,), (150,)), [sphere(20, subdivisions=1, centre=(x, 0, 0)) for x in (-40, 40)]
    apart = np.hstack([solvers.transmembrane_transfer(body, piece, SKIN) for piece in pieces])
    assert solvers.transmembrane_transfer(body, joined(pieces), SKIN) == pytest.approx(apart, abs=1e-7)


def test_ventricles_that_share_vertices_with_cavities_reproduce_ecgsims_matrix(ecgsim, data):
    body, ventricles = ecgsim
    ours = solvers.transmembrane_transfer(body, ventricles, body.outer.surface.vertices)
    theirs = read_matrix(data / "ecgsim-male" / "ventricles2Thorax.mat")
    assert np.corrcoef([(m - m.mean(axis=0)).ravel() for m in (ours, theirs)])[0, 1] >= 0.999


@pytest.mark.parametrize("method", ["bem", "charge", "grid"])
def test_source_outside_the_body_is_refused(shells, method):
    with pytest.raises(InputError, match="outside torso"):
        dipole_lead_field(shells(MILD), (0, 0, 160), SKIN, method=method)


def test_impossible_models_are_refused_by_name(shells):
    with pytest.raises(InputError, match="outside torso"):
        solvers.potentials_at(shells(MILD), Dipole((0, 0, 160)), (0, 0, 0), 50)
    with pytest.raises(InputError, match="lung has a conductivity of -1"):
        Region("lung", HEART, -1)
    with pytest.raises(InputError, match="insulator"):
        dipole_lead_field(shells((0.0, 0.2), (50, 150), 1), (0, 0, 0), SKIN)
    with pytest.raises(InputError, match="crosses"):
        Conductor([Region("torso", sphere(60), 0.2), Region("heart", sphere(50, centre=(20, 0, 0)), 0.3)])
    with pytest.raises(InputError, match="outer region"):
        solvers.epicardial_transfer(shells(MILD), "torso", SKIN)


@pytest.mark.parametrize("method", ["bem", "charge", "grid"])
def test_model_too_large_for_memory_is_refused(monkeypatch, method):
    body = Conductor([Region("torso", sphere(150), 0.2)])
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=1e6))
    with pytest.raises(InputError, match="GB of memory"):
        dipole_lead_field(body, (0, 0, 0), SKIN, method=method)


def test_beat_on_a_bidomain_sphere_has_a_closed_form(shells, error):
    body, heart = shells((0.5, 0.2), (50, 150), 2), sphere(50, subdivisions=2)
    beat = solvers.Beat((solvers.Stimulus((0, 0, 50)),), speed=2)
    found, truth = (solvers.simulate(body, beat, ventricles=heart, method=m).torso for m in ("bem", "analytic"))
    assert error(found, truth) < 0.04
