"""Small label maps, as other programs write them."""

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

from segmentation import Scan
from studio import formats

AFFINE = np.diag([4.0, 4, 4, 1])
SHAPE = (34, 24, 34)
X, Y, Z = np.ix_(*(4.0 * np.arange(count) for count in SHAPE))


def egg(x, z, across, along):
    return ((X - x) / across) ** 2 + ((Y - 46) / across) ** 2 + ((Z - z) / along) ** 2 < 1


def chambers():
    """An LV in its wall, open at the top, with the RV beside it and an atrium and an artery on each."""
    below = Z < 76
    parts = {"lv": egg(84, 56, 24, 42) & below, "wall": egg(84, 56, 34, 52) & below, "rv": egg(48, 58, 32, 40) & below}
    parts |= {"la": egg(92, 90, 22, 24), "ra": egg(30, 90, 20, 24), "aorta": egg(68, 96, 9, 36)}
    taken = np.zeros(SHAPE, bool)
    for mask in parts.values():
        mask &= ~taken
        taken |= mask
    return parts


def volume(path, values, affine=AFFINE):
    path.parent.mkdir(exist_ok=True)
    formats.write_volume(path, Scan(np.asarray(values, np.int16), affine))
    return path


def nrrd(path, values, tags="", *, layers=False):
    """Write a volume by hand; a fourth axis comes first, as in Slicer's files."""
    extra = values.ndim == 4
    kinds = f"kinds: {'list' if layers else 'vector'} domain domain domain\n" if extra else ""
    head = (
        f"NRRD0004\ntype: uchar\ndimension: {values.ndim}\nspace: left-posterior-superior\n"
        f"sizes: {' '.join(map(str, values.shape))}\nspace directions: {'none ' * extra}(4,0,0) (0,4,0) (0,0,4)\n"
        f"{kinds}encoding: raw\nspace origin: (0,0,0)\n{tags}\n"
    )
    path.write_bytes(head.encode() + values.astype("u1").tobytes("F"))
    return path


def item(**tags):
    made = Dataset()
    for key, value in tags.items():
        setattr(made, key, value)
    return made


def dicom(path, sop_class, **tags):
    made = item(SOPClassUID=f"1.2.840.10008.5.1.4.1.1.{sop_class}", SOPInstanceUID=uid.generate_uid(), **tags)
    made.file_meta = FileMetaDataset()
    made.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    made.save_as(path, enforce_file_format=True)
    return path


def dicom_seg(path, frames, names, kind="BINARY"):
    """`frames` holds (segment number, height, rows by columns). Rows are 2 mm apart, and columns 1 mm."""
    pixels = np.array([plane for _, _, plane in frames], np.uint8)
    bits = 1 if kind == "BINARY" else 8
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[2, 1], SliceThickness=3, SpacingBetweenSlices=3)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    )
    groups = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[10, 20, height])],
            SegmentIdentificationSequence=[item(ReferencedSegmentNumber=number)],
        )
        for number, height, _ in frames
    ]
    return dicom(
        path, "66.4", Modality="SEG", SegmentationType=kind, MaximumFractionalValue=200, NumberOfFrames=len(frames),
        Rows=pixels.shape[1], Columns=pixels.shape[2], SamplesPerPixel=1, PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=bits, BitsStored=bits, HighBit=bits - 1, PixelRepresentation=0,
        PixelData=(np.packbits(pixels.ravel(), bitorder="little") if bits == 1 else pixels).tobytes(),
        SharedFunctionalGroupsSequence=[shared], PerFrameFunctionalGroupsSequence=groups,
        SegmentSequence=[item(SegmentNumber=k, SegmentLabel=name) for k, name in enumerate(names, 1)],
    )  # fmt: skip


def structure_set(path, rois):
    """`rois` gives each name's contours, as lists of corners."""

    def contour(corners):
        kind = "CLOSED_PLANAR" if len(corners) > 1 else "POINT"
        return item(ContourGeometricType=kind, ContourData=np.round(corners, 4).ravel().tolist())

    return dicom(
        path, "481.3", Modality="RTSTRUCT",
        StructureSetROISequence=[item(ROINumber=k, ROIName=name) for k, name in enumerate(rois, 1)],
        ROIContourSequence=[
            item(ReferencedROINumber=k, ContourSequence=[contour(corners) for corners in contours])
            for k, contours in enumerate(rois.values(), 1)
        ],
    )  # fmt: skip


def squares(x, y, side, heights):
    return [[(x, y, z), (x + side, y, z), (x + side, y + side, z), (x, y + side, z)] for z in heights]
