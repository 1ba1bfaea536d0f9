"""The unit and the axes of a BIDS electrode table, which stand in a file beside it."""

import json
import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from segmentation.core.errors import InputError
from studio.formats.items import LENGTH_UNITS, Options, axes_named, unit_named
from studio.formats.remarks import remark
from studio.formats.text.parsing import read_text

_TABLE = "electrodes.tsv"


def _word(value: object) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip(" .")


def with_sidecar(table: Path, options: Options) -> Options:
    """Return the options, with what the user has left open filled in from the table's coordsystem.json."""
    sidecar = table.with_name(table.name[: -len(_TABLE)] + "coordsystem.json")
    if not (table.name.lower().endswith(_TABLE) and sidecar.is_file()):
        return options
    entries = {re.sub(r"^(i?EEG|EMG|ECG)", "", key): value for key, value in json.loads(read_text(sidecar)).items()}
    word = _word(entries.get("CoordinateUnits") or "n/a")
    system = _word(entries.get("CoordinateSystem") or "Other")
    unit = options.length_unit or unit_named(word, LENGTH_UNITS)
    if unit is None and word != "n/a":
        raise InputError(f"{sidecar.name} gives the unit {word!r}. Use mm, cm or m, or pass --length-unit.")
    axes = options.axes or axes_named(system)
    if axes is None:
        remark(f"The axes of the coordinate system {system!r} are not known, and were taken for LPS. See --axes.")
    return replace(options, length_unit=unit, axes=axes)
