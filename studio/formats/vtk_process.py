"""A script that prints a VTK file's surface as .npz, and fails if VTK complains of the file."""

import io
import sys

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersCore import vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader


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
    for step in [vtkDataSetSurfaceFilter()] * (not mesh.IsA("vtkPolyData")) + [vtkTriangleFilter()]:
        step.SetInputData(mesh)
        step.Update()
        mesh = step.GetOutput()
    if complaints.GetOutput():
        sys.exit(1)
    arrays = (mesh.GetPointData().GetArray(k) for k in range(mesh.GetPointData().GetNumberOfArrays()))
    packed = io.BytesIO()
    np.savez(
        packed,
        points=vtk_to_numpy(mesh.GetPoints().GetData()),
        faces=vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3),
        ras=b"SPACE=RAS" in head or (space is not None and space.GetValue(0) == "RAS"),
        **{f"at {a.GetName()}": vtk_to_numpy(a) for a in arrays if a and a.GetName() not in ("Normals", "TCoords")},
    )
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    main(sys.argv[1])
