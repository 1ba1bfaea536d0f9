"""What is known about a table of signals, kept in a file beside it so that the table stays plain CSV.

The name, TABLE.csv-metadata.json, is the one that the W3C's "CSV on the Web" gives such a file.
"""

import hashlib
import json
from pathlib import Path

from devices.signals.recording import Recording, as_simulated
from studio.formats.arrays.variables import noted
from studio.formats.items import replacing
from studio.formats.text.parsing import read_text


def _beside(table: Path) -> Path:
    return table.with_name(f"{table.name}-metadata.json")


def _digest(table: Path) -> str:
    """Return a checksum that a change of line endings or encoding leaves alone."""
    return hashlib.sha256(read_text(table).strip().encode()).hexdigest()


def _stored(table: Path) -> dict[str, object]:
    """Return our own entries. Another program's file of that name has none."""
    try:
        return dict(json.loads(read_text(_beside(table)))["ecgi-studio"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def write(table: Path, recording: Recording) -> None:
    """Mark a table of simulated signals, or take away the mark of the table that it replaced."""
    if recording.simulated:
        entries = {"simulated": True, "sha256": _digest(table)}
        with replacing(_beside(table)) as partial:
            partial.write_text(json.dumps({"url": table.name, "ecgi-studio": entries}, indent=2), "utf-8")
    elif _stored(table):
        _beside(table).unlink()


def applied(table: Path, recording: Recording) -> Recording:
    """Return a table's recording with what the file beside it says."""
    stored = _stored(table)
    if stored.get("simulated") is not True:
        return recording
    if stored.get("sha256") != _digest(table):
        return noted(recording, f"{_beside(table).name} describes an earlier table of this name, and was not used.")
    return as_simulated(recording)
