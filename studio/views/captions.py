"""What an exported movie or figure says of where its result came from."""

from studio.model.contents import Contents
from studio.model.results import MEMBRANE
from studio.views.panes import rival, shown_name


def caption_of(contents: Contents) -> str:
    """Return whether the result on show is simulated, measured or reconstructed, with its rhythm or its verdict."""
    name = shown_name(contents)
    result = contents.results.get(name)
    if result is None:
        return ""
    caption = _origin(contents, name)
    if "Rhythm" in result.figures:
        caption += f": {result.figures['Rhythm']}"
    if result.verdict:
        caption += f" (verdict: {result.verdict})"
    versus = contents.view.versus
    if rival(contents) is not None and versus in contents.results:
        caption += f". {versus}: {_origin(contents, versus).lower()}"
    return caption


def _origin(contents: Contents, name: str) -> str:
    if name in contents.kept:
        return _origin_of_kept(contents, name)
    recorded = contents.recording is not None and not contents.recording.simulated
    if name == "Simulation":
        return "Simulated"
    if contents.outdated(name.lower()):
        # The study may hold another recording by now.
        return "Reconstructed" if name == "Reconstruction" else "From an earlier recording"
    if name == "Measured":
        return "Measured" if recorded else "Simulated recording"
    if recorded and contents.inverts_recording:
        return "Reconstructed from measured signals"
    return "Reconstructed from simulated signals"


def _origin_of_kept(contents: Contents, name: str) -> str:
    """A kept result has lost its inputs, so it is known by what it holds."""
    result = contents.kept[name]
    if result.refitted is not None:
        return "Fitted to an ECG" if "gain" in result.metrics else "Reconstructed"
    if result.vector is not None or MEMBRANE in result.maps:
        return "Simulated"
    return "Kept or imported"
