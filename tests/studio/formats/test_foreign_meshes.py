"""Each file holds the same octahedron, whose volume is known, as faces or as solids."""

import meshio
import numpy as np
import pytest
import pyvista
from scipy.io import savemat

from segmentation import InputError
from studio import formats
from studio.formats.remarks import collecting
from tests.studio.formats import foreign_files as made
from tests.studio.formats.foreign_files import COUNTS, FACES, NODES, REGIONS, TETRAHEDRA, VERTICES, VOLUME, put, rows

CUBE = 10.0 * np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
SQUARES = np.array([[3, 2, 1, 0], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])


def assert_octahedron(surface):
    assert np.allclose(surface.vertices, VERTICES) and len(surface.faces) == 8
    assert surface.closed and surface.volume == pytest.approx(VOLUME)


@pytest.mark.parametrize("name", ["off", "openmeeg", "carp", "gmsh", "medit", "carto_mesh", "scirun_field"])
def test_the_surface_is_closed_outward_and_in_millimetres(tmp_path, name):
    assert_octahedron(formats.read_surface(getattr(made, name)(tmp_path)))


@pytest.mark.parametrize("name", ["carp", "gmsh"])
def test_each_region_of_a_volume_mesh_has_its_own_boundary(tmp_path, name):
    half = formats.read_surface(getattr(made, name)(tmp_path), item="region 2")
    assert half.closed and half.volume == pytest.approx(VOLUME / 2) and half.vertices[:, 2].max() == 0


@pytest.mark.parametrize(("version", "binary"), [("4.1", False), ("4.1", True), ("2.2", True)])
def test_gmsh_is_read_in_its_other_forms(tmp_path, version, binary):
    meshio.gmsh.write(tmp_path / "a.msh", meshio.Mesh(NODES, [("tetra", TETRAHEDRA)]), version, binary)
    assert_octahedron(formats.read_surface(tmp_path / "a.msh"))


@pytest.mark.parametrize(
    ("lines", "volume"),
    [
        ([f"Qd {rows([square]).strip()}" for square in SQUARES], 1000),
        (["Hx 0 1 2 3 4 5 6 7 1"], 1000),
        (["Hx 0 1 2 3 4 7 6 5 1", "Ln 0 6 2"], 1000),
        (["Pr 0 1 2 4 6 5 1", "Pr 0 2 3 4 6 7 1"], 1000),
        (["Py 0 1 2 3 4 1"], 1000 / 3),
    ],
)
def test_every_carp_cell_gives_a_closed_surface(tmp_path, lines, volume):
    put(tmp_path / "a.elem", "\n".join([str(len(lines)), *lines]))
    surface = formats.read_surface(put(tmp_path / "a.pts", f"8\n{rows(1000 * CUBE)}"))
    assert surface.closed and surface.volume == pytest.approx(volume)


def test_an_unknown_carp_cell_is_not_passed_over(tmp_path):
    path = made.carp(tmp_path)
    with pytest.raises(InputError, match=r"Line 2 of carp\.elem"):
        formats.read_surface(put(path, path.read_text().replace("Tt", "Oc", 1)))


def test_an_off_file_may_have_polygons_and_colours(tmp_path):
    faces = "".join(f"4 {rows([square]).strip()} 255 0 0\n" for square in SQUARES)
    surface = formats.read_surface(put(tmp_path / "a.off", f"COFF 8 6 0\n{rows(np.hstack([CUBE, CUBE]))}{faces}"))
    assert surface.closed and surface.volume == pytest.approx(1000)


def test_a_vtu_counts_no_face_twice_and_keeps_a_shell_that_stands_apart(tmp_path):
    faces = np.vstack([FACES + 1, [[0, 1, 2]], FACES + 7])
    cells = {pyvista.CellType.TETRA: TETRAHEDRA, pyvista.CellType.TRIANGLE: faces}
    pyvista.UnstructuredGrid(cells, np.vstack([NODES, VERTICES + 100])).save(tmp_path / "a.vtu")
    surface = formats.read_surface(tmp_path / "a.vtu")
    assert surface.closed and len(surface.faces) == 16


@pytest.mark.parametrize(
    "variables",
    [
        {"mesh": {"pos": VERTICES / 10, "tri": FACES + 1, "unit": "cm"}},
        {"bnd": {"pnt": VERTICES * [-1, -1, 1] / 1000, "tri": FACES + 1, "unit": "m", "coordsys": "ras"}},
        {"mesh": {"pos": NODES, "tet": TETRAHEDRA + 1}},
        {"node": np.column_stack([VERTICES, np.ones(6)]), "face": np.column_stack([FACES + 1, REGIONS])},
        {"node": NODES, "elem": np.column_stack([TETRAHEDRA + 1, REGIONS])},
        {"points": NODES, "cells": TETRAHEDRA + 1},
        {"field": {"node": NODES.T, "cell": TETRAHEDRA.T + 1}},
    ],
)
def test_fieldtrip_iso2mesh_and_scirun_structures_keep_their_unit_and_axes(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    assert_octahedron(formats.read_surface(tmp_path / "a.mat"))


def test_four_columns_of_quadrilaterals_are_not_triangles_with_a_label(tmp_path):
    savemat(tmp_path / "a.mat", {"vertices": CUBE, "faces": SQUARES + 1})
    surface = formats.read_surface(tmp_path / "a.mat")
    assert surface.closed and surface.volume == pytest.approx(1000)


def test_carto_gives_the_activation_times_of_the_vertices_that_it_keeps(tmp_path):
    times = formats.read_matrix(made.carto_mesh(tmp_path))
    assert np.array_equal(times, [-40, -20, 0, 20, 40, np.nan], equal_nan=True)
    assert formats.read_matrix(tmp_path / "1-Map.mesh", item="Bipolar").tolist() == [0.5] * 6


@pytest.mark.parametrize("form", ["xdr", "little", "text"])
def test_scirun_is_read_in_each_of_its_forms(tmp_path, form):
    assert_octahedron(formats.read_surface(made.scirun_field(tmp_path, form)))
    assert formats.read_matrix(tmp_path / "a.fld").tolist() == [1, 2, 3, 4, 5, 6]
    assert np.array_equal(formats.read_matrix(made.scirun_matrix(tmp_path, form)), COUNTS)
    column = ["ColumnMatrix", 3, "Matrix", 3, "PropertyManager", 2, 0, np.int64(3), np.array([1.5, 2, 3])]
    assert formats.read_matrix(made.scirun(tmp_path / "b.mat", column, form)).tolist() == [[1.5], [2], [3]]
    with pytest.raises(InputError, match="SCIRun SparseRowMatrix, which is not read"):
        formats.read_matrix(made.scirun(tmp_path / "c.mat", ["SparseRowMatrix", 2], form))


def test_sciruns_own_files_equal_their_twins(data):
    sock, twin = (
        formats.read_surface(data / name)
        for name in ("scirun/25feb97_sock_closed.fld", "utah-sock/25feb97_sock_closed.pts")
    )
    assert np.allclose(sock.vertices, twin.vertices, atol=0.01)
    with collecting() as remarks:
        tank = formats.read_surface(data / "scirun/tank.fld")
    assert tank.closed and 380 < np.ptp(tank.vertices[:, 2]) < 420 and "read in mm" in remarks[0]
    assert len(formats.read_surface(data / "scirun/tank_measured_only.fld").vertices) == 192
    assert formats.read_matrix(data / "scirun/for_mat_128.mat").shape == (771, 128)
    assert formats.read_matrix(data / "scirun/epi_pot_128_fr_170to190.mat").shape == (128, 21)
