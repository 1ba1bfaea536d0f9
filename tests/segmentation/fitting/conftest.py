from functools import cache

import pytest

from segmentation import Phantom
from studio import formats


@pytest.fixture(scope="session")
def organs():
    """The phantom's surfaces, each made when first asked for."""
    return cache(Phantom().surface)


@pytest.fixture(scope="session")
def kit(data):
    files = {"hull": "heart_peri_res1.ply", "torso": "torso.ply"}
    return {name: formats.read_surface(data / "kit-anatomy" / file) for name, file in files.items()}
