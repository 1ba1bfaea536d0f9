"""The steps that bring a study of an earlier format version up to the present one."""

from collections.abc import Callable

from studio.formats.ecgi.nodes import Node, build
from studio.model.fingerprints import STAMP_LENGTH, fingerprint

VERSION = 2

_SIMULATED_NOTE = "These signals are simulated."


def migrate(study: Node, version: int) -> None:
    """Change a study's nodes, in place, from those of a format version to those of the present one."""
    for step in range(version, VERSION):
        _STEPS[step](study)


def _flag_simulated_recording(study: Node) -> None:
    """Version 1 marked a simulated recording by one exact note, where version 2 has a field."""
    recording = study.members.get("recording")
    if not isinstance(recording, Node) or _SIMULATED_NOTE not in recording.members.get("notes", ()):
        return
    flagged = Node(recording.kind, {**recording.members, "simulated": True})
    study.members["recording"] = flagged
    _restamp(study, recording, flagged)


def _restamp(study: Node, old: Node, new: Node) -> None:
    """Keep current whatever was made from an input that a migration has rewritten."""
    before = fingerprint(build(old))[:STAMP_LENGTH]
    after = fingerprint(build(new))[:STAMP_LENGTH]
    stamps = study.members.get("stamps", {})
    study.members["stamps"] = {stage: stamp.replace(before, after) for stage, stamp in stamps.items()}


_STEPS: dict[int, Callable[[Node], None]] = {1: _flag_simulated_recording}
"""By the version that each starts from."""
