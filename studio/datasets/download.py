"""Find a sample's files, or download them."""

import os
import tomllib
from pathlib import Path
from typing import Any
from urllib.parse import quote

from segmentation.core.errors import InputError, require_choice
from segmentation.core.folders import own_folder
from segmentation.core.progress import report

SAMPLES: dict[str, dict[str, Any]] = tomllib.loads(Path(__file__).with_name("registry.toml").read_text("utf-8"))
NAMES = tuple(SAMPLES)
_HOST, _TIMEOUT_S = "https://raw.githubusercontent.com", 20


def _sample(name: str) -> dict[str, Any]:
    require_choice("sample", name, SAMPLES)
    return SAMPLES[name]


def credit(name: str) -> str:
    """Return who made a sample, and its terms.

    Parameters
    ----------
    name : str
        "chest-ct", "utah-sock", "kit-anatomy" or "plus-sweep".

    Returns
    -------
    str
        The text to quote where you report on the sample.
    """
    return _sample(name)["credit"]


def fetch(name: str) -> Path:
    """Find a sample's files, after downloading any that are missing.

    Parameters
    ----------
    name : str
        "chest-ct", "utah-sock", "kit-anatomy" or "plus-sweep".

    Returns
    -------
    Path
        The folder that holds them.
    """
    sample = _sample(name)
    files = [(file, place, digest) for place, held in sample["files"].items() for file, digest in held.items()]
    local = os.environ.get("ECGI_STUDIO_DATA")
    if local and all(Path(local, sample["folder"], file).is_file() for file, _, _ in files):
        return Path(local, sample["folder"])
    import pooch

    folder, host = own_folder() / "samples" / sample["folder"], os.environ.get("ECGI_STUDIO_MIRROR", _HOST).rstrip("/")
    pooch.get_logger().setLevel("WARNING")
    for done, (file, place, digest) in enumerate(files):
        report(f"Fetching {sample['title']}", done / len(files))
        url = f"{host}/" + quote("/".join(filter(None, (sample["repository"], sample["commit"], place, file))))
        try:
            pooch.retrieve(url, digest, file, folder, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_S))
        except (OSError, ValueError) as error:
            raise InputError(
                f"{sample['title']} could not be downloaded: {_cause(error, file, host)} Try again, which keeps the "
                f"files fetched so far, or set ECGI_STUDIO_DATA to a folder that holds {sample['folder']}."
            ) from error
    return folder


def _cause(error: Exception, file: str, host: str) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"{host} answered {response.status_code} for {file}."
    if hasattr(error, "request"):
        return f"{host} cannot be reached, so this computer seems to be offline."
    if isinstance(error, OSError):
        return f"{file} could not be written to the cache ({error.strerror})."
    return f"{file} arrived with the wrong checksum."
