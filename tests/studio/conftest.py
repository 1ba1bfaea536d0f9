"""Small values and files that the readers' tests share."""

import numpy as np
import pydicom
import pytest
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

from segmentation import Surface


@pytest.fixture(scope="session")
def tetrahedron():
    """A mesh with three different sides, so that a swapped or flipped axis shows."""
    return Surface([[1, 2, 3], [41, 2, 3], [1, 62, 3], [1, 2, 83]], [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])


@pytest.fixture(scope="session")
def write_dicom():
    """Write pixels (rows, columns) or (frames, rows, columns) as a CT image, with any further tags."""

    def write(path, pixels, *, compressed=False, **tags):
        image = pydicom.Dataset()
        image.file_meta = pydicom.dataset.FileMetaDataset()
        image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        image.set_pixel_data(np.asarray(pixels, np.uint16), "MONOCHROME2", 16)
        usual = {
            "SOPClassUID": CTImageStorage,
            "SOPInstanceUID": generate_uid(entropy_srcs=[path.name]),
            "SeriesInstanceUID": "1.2.3",
            "Modality": "CT",
            "PatientName": "Quixote^Alonso",
            "PatientID": "ZX81QL",
            "PatientBirthDate": "19470929",
            "PixelSpacing": [2, 1],
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        }
        image.update({name: value for name, value in (usual | tags).items() if value is not None})
        if compressed:
            image.compress(pydicom.uid.RLELossless, generate_instance_uid=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        image.save_as(path, enforce_file_format=True)
        return path

    return write
