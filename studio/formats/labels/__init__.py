"""Label maps made elsewhere: volumes, folders of masks, DICOM segmentations and structure sets."""

from studio.formats.labels.reading import read_label_map

__all__ = ["read_label_map"]
