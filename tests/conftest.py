"""Fixtures that all tests share."""

import os
import tempfile

import pytest
from hypothesis import settings

from benchmarks.harness import DATA

# Tests never touch the user's own cache, settings or recordings.
os.environ["ECGI_STUDIO_HOME"] = tempfile.mkdtemp(prefix="ecgi-studio-tests-")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of reference data."""
    if not (DATA / "utah-sock").is_dir():
        pytest.skip("There is no reference data. Set ECGI_STUDIO_DATA to its folder.")
    return DATA


@pytest.fixture(scope="session")
def demo():
    """A study like the demo, on the phantom with two ellipsoidal ventricles: CT, labels, surfaces and sinus beat."""
    from segmentation import Phantom
    from studio.commands.demo import phantom_contents

    return phantom_contents(Phantom())


@pytest.fixture(scope="session")
def four_chamber_demo():
    """The contents of the demo study, with its heart model."""
    from studio import Study

    return Study.demo().contents


@pytest.fixture
def cli(capsys):
    """Run a command, and return its exit code, output and errors."""
    from studio.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run
