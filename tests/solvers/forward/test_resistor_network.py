"""The resistor network, against Ohm's law, Young's theory and the spheres."""

import numpy as np
import pytest

from segmentation.core.errors import InputError
from segmentation.geometry.shapes import sphere
from solvers import ResistorNetwork, analytic, dipole_lead_field, epicardial_transfer, walker_regions

UNEVEN = [np.cumsum(np.random.default_rng(k).uniform(1, 4, 12)) for k in range(3)]


def between_plates(network, axis=0, **options):
    """Hold one face at 1 mV and the opposite face at 0."""
    voltages = np.full(network.shape, np.nan)
    np.moveaxis(voltages, axis, 0)[0], np.moveaxis(voltages, axis, 0)[-1] = 1, 0
    return network.solve(voltages=voltages, **options)


def cube(cells):
    return ResistorNetwork([np.arange(cells + 1.0)] * 3, np.full((cells,) * 3, 0.2))


@pytest.mark.parametrize("solver", ["multigrid", "sor"])
def test_uneven_layers_divide_a_voltage_as_resistors_in_series(solver):
    sigmas = np.random.default_rng(4).uniform(0.05, 0.6, 11)
    network = ResistorNetwork(UNEVEN, np.broadcast_to(sigmas[:, None, None], (11, 11, 11)))
    resistances = np.r_[0, np.cumsum(np.diff(UNEVEN[0]) / sigmas)]
    found = between_plates(network, solver=solver).potentials[:, 3, 7]
    assert found == pytest.approx(1 - resistances / resistances[-1], abs=1e-6)


@pytest.mark.parametrize("axis", range(3))
def test_block_of_labels_has_the_resistance_of_its_conductivity_along_each_axis(axis):
    sigmas, steps = (0.1, 0.2, 0.7), np.array([1.0, 2, 5])
    network = ResistorNetwork.from_labels(np.ones((8, 8, 8), int), {1: sigmas}, axes=np.outer(steps, np.arange(8)))
    shares, currents = np.r_[0.5, np.ones(7), 0.5] / 8, np.zeros(network.shape)
    np.moveaxis(currents, axis, 0)[0], np.moveaxis(currents, axis, 0)[-1] = (
        np.outer(shares, shares),
        -np.outer(shares, shares),
    )
    length = 8 * steps[axis]
    resistance = length / (sigmas[axis] * np.prod(8 * steps) / length)
    assert np.ptp(network.solve(currents=currents).potentials) == pytest.approx(resistance, rel=1e-6)


def test_bone_carries_no_current_and_cuts_off_what_it_encloses():
    labels = np.ones((15, 15, 15), int)
    labels[:, 3:12, 3:12], labels[:, 6:9, 6:9] = 5, 1
    network = ResistorNetwork.from_labels(labels, {1: 0.2, 5: 0}, axes=[np.arange(15)] * 3)
    found = between_plates(network).potentials
    assert np.isnan(found[:, 4:12, 4:12]).all()
    assert found[:, 3, 7] == pytest.approx(np.linspace(1, 0, 16), abs=1e-6)


def test_sor_finds_youngs_factor_and_beats_gauss_seidel():
    best, plain = (between_plates(cube(16), solver="sor", factor=factor) for factor in (None, 1.0))
    jacobi = (np.cos(np.pi / 16) + 2) / 3
    assert best.factor == pytest.approx(2 / (1 + np.sqrt(1 - jacobi**2)), abs=0.01)
    assert best.residuals[-1] <= 1e-8 < best.residuals[-2]
    assert 5 * len(best.residuals) < len(plain.residuals)


def test_multigrid_needs_hardly_more_iterations_on_64_times_the_nodes():
    coarse, fine = (len(between_plates(cube(cells)).residuals) for cells in (16, 64))
    assert fine <= coarse + 3


def test_point_source_and_sink_match_the_pair_in_a_sphere(shells, error):
    network, skin = ResistorNetwork.from_conductor(shells((0.2,), (150,)), spacing=(6, 7, 9)), sphere(150).vertices
    poles = [(40, 10, 0), (-20, 0, 30)]
    solved = network.solve(currents=network.point_currents(poles, (5, -5))).potentials
    truth = analytic.pair_in_sphere(skin, *poles, 5, radius=150, conductivity=0.2)
    assert error(network.sampler(skin) @ np.nan_to_num(solved).ravel(), truth) < 0.015


def test_rows_by_reciprocity_equal_columns_by_direct_solves(shells):
    network = ResistorNetwork.from_conductor(shells((0.6, 0.05, 0.22)), spacing=12)
    skin = sphere(150).vertices
    direct = dipole_lead_field(network, (10, 20, 5), skin)[:2]
    assert dipole_lead_field(network, (10, 20, 5), skin[:2]) == pytest.approx(direct, rel=1e-3)


def test_electrode_off_a_label_volume_reads_the_nearest_skin():
    on, off = (dipole_lead_field(cube(8), (3, 4, 5), [(x, 2, 6)]) for x in (8, 11))
    assert off == pytest.approx(on)


def test_label_volume_with_thick_slices_gives_the_patches_of_the_bem(shells, error):
    axes = [np.arange(-156, 157, step) for step in (6, 6, 8)]
    radius = np.sqrt(sum(x**2 for x in np.ix_(*axes)))
    labels = np.array([3, 2, 1, 0])[np.searchsorted((50, 100, 150), radius)]
    network = ResistorNetwork.from_labels(labels, {1: 0.22, 2: 0.05, 3: 0.6}, axes=axes)
    heart, skin = sphere(50), sphere(150).vertices[:6]
    found = epicardial_transfer(network, heart, skin, partition=walker_regions(heart))
    assert found.sum(axis=1) == pytest.approx(1)
    bem = epicardial_transfer(shells((0.6, 0.05, 0.22)), "heart", skin, partition=walker_regions(heart))
    assert error(found, bem) < 0.12
    with pytest.raises(InputError, match="outside the conducting cells"):
        epicardial_transfer(network, sphere(50, centre=(140, 0, 0)), skin)
    with pytest.raises(InputError, match="heart's Surface"):
        epicardial_transfer(network, "heart", skin)


def test_grid_of_2_5_mm_is_within_3_percent_behind_a_lung(shells, error):
    sigmas, at, skin = (0.6, 0.05, 0.22), (20, -25, 14), sphere(150).vertices
    found = dipole_lead_field(shells(sigmas), at, skin, method="grid", spacing=2.5)[:, 0]
    assert (
        error(found, analytic.dipole_in_spheres(skin, at, np.eye(3), radii=(50, 100, 150), conductivities=sigmas))
        < 0.03
    )


def test_networks_that_have_no_solution_are_refused(shells):
    with pytest.raises(InputError, match="Add a sink"):
        cube(4).solve(currents=np.ones((5, 5, 5)))
    with pytest.raises(InputError, match="between 0 and 2"):
        between_plates(cube(4), solver="sor", factor=2)
    with pytest.raises(InputError, match="Label 1 has no conductivity"):
        ResistorNetwork.from_labels(np.ones((2, 2, 2), int), {}, axes=[(0, 1)] * 3)
    with pytest.raises(InputError, match="zero or more"):
        ResistorNetwork([(0, 1)] * 3, [[[-1]]])
    for spacing in (0, (1, 2), 5000):
        with pytest.raises(InputError, match="spacing"):
            ResistorNetwork.from_conductor(shells((0.2,), (150,)), spacing=spacing)
