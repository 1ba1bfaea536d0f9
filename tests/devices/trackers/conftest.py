import numpy as np
import pytest

from segmentation.geometry.shapes import sphere


@pytest.fixture(scope="session")
def body():
    """An ellipsoidal heart, off the middle of a round torso."""
    placing = np.diag([1.0, 1.4, 0.9, 1.0])
    placing[:3, 3] = 25, -50, 10
    return {"torso": sphere(150), "heart": sphere(45).transformed(placing)}
