"""A script that prints a VTK file's surface as .npz, and fails if VTK complains of the file."""

import io
import sys
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersCore import vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader


def _faces(mesh: Any) -> Any:
    """Return the triangles' corners, numbered as the file numbers its points."""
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
        return numbers[:0]
    triangles = vtkTriangleFilter()
    triangles.SetInputData(mesh)
    triangles.Update()
    return numbers[vtk_to_numpy(triangles.GetOutput().GetPolys().GetConnectivityArray())]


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
    faces, kept = _faces(mesh), np.arange(len(points))
    if len(faces) and 3 in (mesh.GetCell(k).GetCellDimension() for k in (0, mesh.GetNumberOfCells() - 1)):
        # Of a volume mesh only the boundary is kept, in the file's order.
        kept, faces = np.unique(faces, return_inverse=True)
    if complaints.GetOutput():
        sys.exit(1)
    arrays = (mesh.GetPointData().GetArray(k) for k in range(mesh.GetPointData().GetNumberOfArrays()))
    named = {a.GetName(): a for a in arrays if a and a.GetName() not in ("Normals", "TCoords")}
    packed = io.BytesIO()
    np.savez(
        packed,
        points=points[kept],
        faces=faces.reshape(-1, 3),
        ras=b"SPACE=RAS" in head or (space is not None and space.GetValue(0) == "RAS"),
        **{f"at {name}": vtk_to_numpy(values)[kept] for name, values in named.items()},
    )
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    main(sys.argv[1])
