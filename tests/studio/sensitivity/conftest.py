"""A small subject, and sweeps on it that are solved in the test's own process."""

import pytest

from segmentation.phantom.phantom import Phantom
from studio import Study
from studio.sensitivity import runners, trial
from studio.sensitivity.library import phantom_model


@pytest.fixture(scope="session")
def small():
    return phantom_model(Phantom(), 0.3)


@pytest.fixture(scope="session")
def small_file(small, tmp_path_factory):
    Study(small).save(path := tmp_path_factory.mktemp("subject") / "small.ecgi")
    return path


@pytest.fixture
def plan_file(small_file, tmp_path):
    """Write a sweep file on the small subject."""

    def write(text):
        (path := tmp_path / "sweep.toml").write_text(f"subject = '{small_file}'\n{text}", "utf-8")
        return path

    return write


@pytest.fixture
def solved(monkeypatch):
    """The trials that were solved. No process is started."""
    seen = []

    def here(trials, count):
        for key, each in trials:
            seen.append(each)
            yield key, trial.solve(each)

    monkeypatch.setattr(runners, "on_cores", here)
    return seen
