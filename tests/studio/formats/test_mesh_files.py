import json
import struct

import numpy as np
import pytest
import pyvista
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from segmentation import InputError, Surface
from studio import formats


def corners(surface):
    return surface.vertices[surface.faces]


def polydata(surface):
    return pyvista.PolyData.from_regular_faces(np.array(surface.vertices), np.array(surface.faces))


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".pts"])
@given(vertices=arrays(float, (4, 3), elements=st.floats(-1e4, 1e4)))
def test_any_vertices_come_back_exactly(tmp_path_factory, tetrahedron, suffix, vertices):
    path = tmp_path_factory.getbasetemp() / f"exact{suffix}"
    formats.write_surface(path, Surface(vertices, tetrahedron.faces))
    back = formats.read_surface(path)
    assert np.array_equal(back.vertices, vertices)
    assert np.array_equal(back.faces, tetrahedron.faces)


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".stl", ".vtk", ".vtp"])
def test_our_meshes_open_in_vtk_and_are_told_by_content(tmp_path, tetrahedron, suffix):
    path = tmp_path / f"mesh{suffix}"
    formats.write_surface(path, tetrahedron)
    theirs = pyvista.read(path)
    assert np.array_equal(theirs.points[theirs.regular_faces], corners(tetrahedron))
    assert np.array_equal(corners(formats.read_surface(path.rename(tmp_path / "сердце 心 #2"))), corners(tetrahedron))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("suffix", [".ply", ".stl", ".vtk"])
def test_meshes_that_vtk_wrote_are_read(tmp_path, tetrahedron, suffix, binary):
    polydata(tetrahedron).save(tmp_path / f"a{suffix}", binary=binary)
    back = formats.read_surface(tmp_path / f"a{suffix}")
    assert back.closed
    assert np.array_equal(corners(back), corners(tetrahedron))


def test_a_volume_mesh_gives_its_boundary(tmp_path, tetrahedron):
    pyvista.UnstructuredGrid([4, 0, 1, 2, 3], [10], np.array(tetrahedron.vertices)).save(tmp_path / "a.vtu")
    assert formats.read_surface(tmp_path / "a.vtu").volume == pytest.approx(40 * 60 * 80 / 6)


def test_triangles_in_an_unstructured_grid_keep_their_vertex_order(tmp_path, tetrahedron):
    polydata(tetrahedron).cast_to_unstructured_grid().save(tmp_path / "a.vtk", binary=False)
    (tmp_path / "a.vtk").write_bytes((tmp_path / "a.vtk").read_text().encode("utf-16"))
    back = formats.read_surface(tmp_path / "a.vtk")
    assert np.array_equal(back.vertices, tetrahedron.vertices)
    assert np.array_equal(corners(back), corners(tetrahedron))


def test_a_vtk_volume_is_not_taken_for_its_box(tmp_path):
    pyvista.ImageData(dimensions=(2, 2, 2)).save(tmp_path / "a.vtk")
    with pytest.raises(InputError, match="volume, not a mesh"):
        formats.read_surface(tmp_path / "a.vtk")


@given(vertices=arrays("f4", (4, 3), elements=st.floats(-1e4, 1e4, width=32), unique=True), tail=st.binary(max_size=3))
def test_any_stl_comes_back_exactly_also_with_bytes_after_it(tmp_path_factory, tetrahedron, vertices, tail):
    path, surface = tmp_path_factory.getbasetemp() / "exact.stl", Surface(vertices, tetrahedron.faces)
    formats.write_surface(path, surface)
    path.write_bytes(path.read_bytes() + tail)
    assert np.array_equal(corners(formats.read_surface(path)), corners(surface))


@given(points=arrays(float, (4, 3), elements=st.floats(-1e4, 1e4)), name=st.text(min_size=1))
def test_any_markups_and_ecgsim_vertices_come_back_exactly(tmp_path_factory, points, name):
    path = tmp_path_factory.getbasetemp() / "points"
    markup = {"controlPoints": [{"label": name, "position": point} for point in points.tolist()]}
    path.write_text(json.dumps({"markups": [markup]}))
    back = formats.read_electrodes(path)
    assert (back.names, back.positions.tolist()) == ((name,) * 4, points.tolist())
    rows = "".join(f"{k} {x!r} {y!r} {z!r}\n" for k, (x, y, z) in enumerate(points.tolist(), 1))
    path.write_text(f"4\n{rows}4\n1 1 2 3\n2 1 4 2\n3 2 4 3\n4 1 3 4\n")
    assert np.array_equal(formats.read_surface(path, length_unit="mm", axes="lps").vertices, points)


def test_big_endian_ply_with_mixed_polygons_and_values(tmp_path):
    header = (
        "ply\nformat binary_big_endian 1.0\nelement vertex 5\nproperty float32 x\nproperty float y\nproperty float z\n"
        "property short time\nelement face 5\nproperty list uint8 int32 vertex_index\nproperty uchar red\nend_header\n"
    )
    points = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (1, 1, 3)]
    faces = [(0, 1, 4), (3, 2, 1, 0), (1, 2, 4), (2, 3, 4), (3, 0, 4)]
    rows = [struct.pack(">3fh", *point, 10 * k) for k, point in enumerate(points)]
    rows += [struct.pack(f">B{len(face)}iB", len(face), *face, 7) for face in faces]
    (tmp_path / "a.ply").write_bytes(header.encode() + b"".join(rows))
    assert formats.read_surface(tmp_path / "a.ply").volume == pytest.approx(4)
    assert formats.read_matrix(tmp_path / "a.ply", item="time").tolist() == [0, 10, 20, 30, 40]


def test_obj_with_normals_and_backward_numbers_keeps_its_vertex_order(tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0 1 1 1\nv 1 1 0\nv 0 1 0\nvn 0 0 1\nf -1//1 1//1 2/1/1 3//1\n")
    assert formats.read_surface(tmp_path / "a.obj").faces.tolist() == [[3, 0, 1], [3, 1, 2]]


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".stl", ".vtk"])
def test_a_slicer_model_in_ras_is_turned_to_lps(tmp_path, tetrahedron, suffix):
    path = tmp_path / f"a{suffix}"
    formats.write_surface(path, tetrahedron)
    path.write_bytes(path.read_bytes().replace(b"LPS", b"RAS"))
    assert np.array_equal(corners(formats.read_surface(path)), corners(tetrahedron) * (-1, -1, 1))
    assert np.array_equal(corners(formats.read_surface(path, axes="lps")), corners(tetrahedron))


def test_the_length_unit_scales_a_mesh(tmp_path, tetrahedron):
    formats.write_surface(tmp_path / "a.ply", tetrahedron)
    assert np.array_equal(
        formats.read_surface(tmp_path / "a.ply", length_unit="cm").vertices, 10 * tetrahedron.vertices
    )


@pytest.mark.parametrize("suffix", [".surf", ".elem"])
def test_carp_surfaces_are_in_micrometres_and_drop_inner_points(tmp_path, tetrahedron, suffix):
    points = np.vstack([[5, 5, 5], tetrahedron.vertices])
    np.savetxt(tmp_path / "a.pts", 1000 * points, header="5", comments="")
    np.savetxt(tmp_path / f"a{suffix}", tetrahedron.faces + 1, "Tr %d %d %d 0", header="4", comments="")
    back = formats.read_surface(tmp_path / "a.pts")
    assert len(back.vertices) == 4
    assert np.allclose(corners(back), corners(tetrahedron))


def test_points_with_no_faces_name_the_missing_file(tmp_path, tetrahedron):
    np.savetxt(tmp_path / "a.pts", tetrahedron.vertices)
    with pytest.raises(InputError, match=r"Put a\.fac beside it"):
        formats.read_surface(tmp_path / "a.pts")


def test_an_ecgsim_triangulation_in_metres_becomes_outward_lps_millimetres(tmp_path):
    (tmp_path / "a.tri").write_text("4\n1 0 0 0\n2 .1 0 0\n3 0 .2 0\n4 0 0 .3\n4\n1 1 2 3\n2 1 4 2\n3 2 4 3\n4 1 3 4\n")
    back = formats.read_surface(tmp_path / "a.tri")
    assert np.allclose(back.vertices[1:], [[0, -100, 0], [200, 0, 0], [0, 0, 300]])
    assert back.volume > 0


@pytest.mark.parametrize(("system", "sign"), [("LPS", 1), ("RAS", -1)])
def test_slicer_markups_follow_their_coordinate_system(tmp_path, system, sign):
    points = [{"label": "V1", "position": [1, 2, 3]}, {"label": "V2", "position": "", "positionStatus": "undefined"}]
    markup = {"type": "Fiducial", "coordinateSystem": system, "controlPoints": points}
    (tmp_path / "a.mrk.json").write_text(json.dumps({"markups": [markup]}))
    (tmp_path / "a.fcsv").write_text(
        f"# Markups fiducial file version = 4.11\n# CoordinateSystem = {system}\n"
        "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\nnode_0,1,2,3,0,0,0,1,1,1,0,V1,,\n"
    )
    (tmp_path / "a.csv").write_text(f"label,{','.join(system.lower())},defined,description\nV1,1,2,3,1,\n")
    for path in tmp_path.iterdir():
        back = formats.read_electrodes(path)
        assert (back.names, back.positions.tolist()) == (("V1",), [[sign, 2 * sign, 3]])
