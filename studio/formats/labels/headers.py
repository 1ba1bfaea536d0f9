"""The names that Slicer and TotalSegmentator keep in a label map's header."""

import gzip
import html
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

MOST_HEADER_BYTES = 4_000_000
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class Entry:
    """What a header says of one segment. With no `value`, it is all that is not zero in its layer."""

    name: str
    value: int | None
    layer: int = 0
    term: str = ""
    colour: str | None = None


def slicer_entries(path: Path) -> list[Entry]:
    """Return the segments of a Slicer segmentation. Before Slicer 4.11, each had a layer to itself and no value."""
    head = _head(path)
    if not head.startswith((b"NRRD", b"Obje", b"NDim")):
        return []
    text = re.split(rb"\r?\n\r?\n|\nElementDataFile", head, maxsplit=1)[0].decode(errors="replace")
    segments: dict[int, dict[str, str]] = defaultdict(dict)
    for index, key, value in re.findall(r"^Segment([0-9]+)_(\w+) *:?= ?(.*?)\s*$", text, re.MULTILINE):
        segments[int(index)][key] = value
    entries = []
    for index, tags in sorted(segments.items()):
        has_value = "LabelValue" in tags
        entries.append(
            Entry(
                name=tags.get("Name", ""),
                value=int(tags["LabelValue"]) if has_value else None,
                layer=int(tags.get("Layer", 0 if has_value else index)),
                term=_term(tags.get("Tags", "")),
                colour=_colour(tags.get("Color", "")),
            )
        )
    return entries


def nifti_entries(path: Path) -> list[Entry]:
    """Return the table of labels in a NIfTI file's extension, as TotalSegmentator writes it."""
    found = re.findall(rb'<Label\s[^>]*?Key="([0-9]+)"[^>]*>\s*(?:<!\[CDATA\[(.*?)\]\]>|([^<]*))', _head(path))
    return [
        Entry(literal.decode(errors="replace") or html.unescape(escaped.decode(errors="replace")).strip(), int(key))
        for key, literal, escaped in found
    ]


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(MOST_HEADER_BYTES)
    if not head.startswith(_GZIP):
        return head
    with gzip.open(path) as unpacked:
        return unpacked.read(MOST_HEADER_BYTES)


def _term(tags: str) -> str:
    """Return the type and its modifier from a terminology entry: context~category~type~modifier, each a^b^meaning."""
    entry = re.search(r"TerminologyEntry:([^|]*)", tags)
    codes = entry[1].split("~")[2:4] if entry else []
    return " ".join(code.rpartition("^")[2] for code in codes).strip()


def _colour(text: str) -> str | None:
    shares = text.split()
    if len(shares) != 3:
        return None
    return "#" + bytes(round(255 * min(max(float(share), 0), 1)) for share in shares).hex()
