"""Real data that others made and licensed: "chest-ct", "utah-sock", "kit-anatomy" and "plus-sweep".

A sample is taken from the folder that ECGI_STUDIO_DATA names, if it is there. If not, it is downloaded once,
checked against its checksums, and kept in the cache.
"""

from studio.datasets.download import NAMES, credit, fetch
from studio.datasets.studies import load

__all__ = ["NAMES", "credit", "fetch", "load"]
