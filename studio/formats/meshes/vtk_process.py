"""A script that prints a VTK file's surface as .npz, and fails if VTK complains of the file."""

import io
import sys
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
from vtkmodules.vtkFiltersCore import vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader


def _faces(mesh: Any) -> Any:
    """Return the triangles (m, 3), numbered as the file numbers its points."""
    numbers = np.arange(mesh.GetNumberOfPoints())
    if not mesh.IsA("vtkPolyData") and mesh.GetNumberOfCells():
        boundary = vtkDataSetSurfaceFilter()
        boundary.SetInputData(mesh)
        boundary.PassThroughPointIdsOn()
        boundary.SetNonlinearSubdivisionLevel(0)
        boundary.Update()
        mesh = boundary.GetOutput()
        numbers = vtk_to_numpy(mesh.GetPointData().GetArray("vtkOriginalPointIds")).copy()
    if not mesh.GetNumberOfCells():
        return np.empty((0, 3), int)
    triangles = vtkTriangleFilter()
    triangles.SetInputData(mesh)
    triangles.Update()
    return numbers[vtk_to_numpy(triangles.GetOutput().GetPolys().GetConnectivityArray())].reshape(-1, 3)


def _only(mesh: Any, types: list[int]) -> Any:
    """Return a grid with all its points, and its cells of some types."""
    part = vtkUnstructuredGrid()
    part.SetPoints(mesh.GetPoints())
    nodes = vtkIdList()
    for cell in range(mesh.GetNumberOfCells()):
        if mesh.GetCellType(cell) in types:
            mesh.GetFaceStream(cell, nodes)
            part.InsertNextCell(mesh.GetCellType(cell), nodes)
    return part


def _surface(mesh: Any) -> tuple[Any, bool]:
    """Return the triangles, and whether there are solids. Faces that lie on or between solids are not counted twice."""
    count = 0 if mesh.IsA("vtkPolyData") else mesh.GetNumberOfCells()
    examples = {mesh.GetCellType(cell): cell for cell in range(count)}
    dimensions = {kind: mesh.GetCell(cell).GetCellDimension() for kind, cell in examples.items()}
    if not {2, 3} <= set(dimensions.values()):
        return _faces(mesh), 3 in dimensions.values()
    solids = _only(mesh, [kind for kind, dimension in dimensions.items() if dimension == 3])
    loose = _faces(_only(mesh, [kind for kind, dimension in dimensions.items() if dimension == 2]))
    on_solids = np.isin(loose, vtk_to_numpy(solids.GetCells().GetConnectivityArray())).all(axis=1)
    return np.vstack([_faces(solids), loose[~on_solids]]), True


def main(path: str) -> None:
    complaints = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(complaints)
    with open(path, "rb") as file:
        head = file.read(8192)
    if b"<VTKFile" in head:
        reader = vtkXMLPolyDataReader() if b"<PolyData" in head else vtkXMLUnstructuredGridReader()
    else:
        reader = vtkDataSetReader()
        reader.ReadAllScalarsOn()
    reader.SetFileName(path)
    reader.Update()
    mesh = reader.GetOutput()
    space = mesh.GetFieldData().GetAbstractArray("SPACE")
    points = vtk_to_numpy(mesh.GetPoints().GetData())
    faces, has_solids = _surface(mesh)
    # Of a volume mesh only the boundary is kept, in the file's order.
    kept = np.isin(np.arange(len(points)), faces) if has_solids else np.ones(len(points), bool)
    if complaints.GetOutput():
        sys.exit(1)
    arrays = (mesh.GetPointData().GetArray(k) for k in range(mesh.GetPointData().GetNumberOfArrays()))
    named = {a.GetName(): a for a in arrays if a and a.GetName() not in ("Normals", "TCoords")}
    packed = io.BytesIO()
    np.savez(
        packed,
        points=points[kept],
        faces=(np.cumsum(kept) - 1)[faces],
        kept=kept,
        ras=b"SPACE=RAS" in head or (space is not None and space.GetValue(0) == "RAS"),
        **{f"at {name}": vtk_to_numpy(values)[kept] for name, values in named.items()},
    )
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    main(sys.argv[1])
