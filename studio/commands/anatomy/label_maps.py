"""Commands that bring in labels made elsewhere."""

from collections.abc import Iterable

from segmentation.core.errors import InputError
from segmentation.label_maps.importing import import_into
from segmentation.label_maps.label_map import LabelMap
from studio.commands.anatomy.scans import scan_of
from studio.model.contents import Change, Contents


def import_label_map(contents: Contents, label_map: LabelMap) -> Change:
    """Return the change that replaces the labels and the heart model with those of a label map."""
    imported = import_into(scan_of(contents), label_map)
    return {"labels": imported.labels, "heart_model": imported.heart}


def parse_names(settings: Iterable[str]) -> dict[str, str]:
    """Return the names in settings such as "3=lv" or "1=rv,2=myocardium"."""
    names = {}
    for setting in settings:
        # A segment's own name may hold a comma.
        for pair in setting.split(",") if setting.count("=") > 1 else [setting]:
            segment, equals, name = pair.rpartition("=")
            if not (equals and segment.strip() and name.strip()):
                raise InputError(f"{pair!r} names no segment. Write it as in --label-name 3=lv.")
            names[segment.strip()] = name.strip()
    return names
