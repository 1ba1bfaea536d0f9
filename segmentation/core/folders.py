"""Where the program keeps its own files."""

import os
from pathlib import Path

import platformdirs


def own_folder(kind: str = "cache") -> Path:
    """Return where the program keeps what it can make again ("cache"), or the user's work ("data")."""
    home = os.environ.get("ECGI_STUDIO_HOME")
    return Path(home, kind) if home else Path(getattr(platformdirs, f"user_{kind}_dir")("ecgi-studio"))
