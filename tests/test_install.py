"""The product as a user gets it: installed outside the checkout, and on a machine that lacks things."""

import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from segmentation import sphere
from studio import Contents, Study

ROOT = Path(__file__).parents[1]
PACKAGES = ("segmentation", "solvers", "devices", "studio")
posix = pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux's permissions and OpenGL loaders.")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr[-3000:]
    return done


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the source, with none of the checkout's caches."""
    folder = tmp_path_factory.mktemp("repository")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Source"]):
        run("git", *words, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """The wheel that pip builds from a git URL."""
    folder = tmp_path_factory.mktemp("wheel")
    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "-w",
        folder,
        f"git+{repository.as_uri()}",
    )
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_packages(repository, wheel):
    files = (file for name in PACKAGES for file in (repository / name).rglob("*") if file.is_file())
    assert {file.relative_to(repository).as_posix() for file in files} <= set(zipfile.ZipFile(wheel).namelist())


@posix
def test_the_demo_and_the_window_run_from_a_read_only_install(wheel, tmp_path):
    venv.create(home := tmp_path / "an env é", symlinks=True)
    (packages,) = home.glob("lib/*/site-packages")
    run(sys.executable, "-m", "pip", "--python", home / "bin/python", "install", "--no-deps", "--no-compile", wheel)
    # The dependencies are borrowed. Their folder's own .pth files, which lead to the checkout, are not read.
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    # Root ignores permissions, so a file stands wherever a cache folder would go.
    for folder in [folder for name in PACKAGES for folder in (packages / name).glob("**/")]:
        (folder / "__pycache__").touch()
    before = sorted(packages.rglob("*"))
    own = {"ECGI_STUDIO_HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    options = {"cwd": tmp_path, "env": os.environ | own}
    assert str(packages) in run(home / "bin/python", "-c", "import studio; print(studio.__file__)", **options).stdout
    # With no display, the bare command writes the demo's report.
    headless = options | {"env": {name: value for name, value in options["env"].items() if "DISPLAY" not in name}}
    assert "report.html" in run(home / "bin/ecgi-studio", **headless).stdout
    assert len(list(tmp_path.glob("ecgi-demo/*.png"))) >= 3 and list(tmp_path.glob("cache/numba/**/*.nbi"))
    run(home / "bin/ecgi-studio", "open", "--screenshot", "window.png", **options)
    picture = np.array(Image.open(tmp_path / "window.png").convert("RGB"), int)
    assert picture.shape == (768, 1366, 3) and (picture[:500, 800:, 0] - picture[:500, 800:, 2] > 80).sum() > 1000
    assert sorted(packages.rglob("*")) == before


@posix
def test_with_no_opengl_the_doctor_says_so_and_the_commands_still_give_numbers(tmp_path):
    bare = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    bare["__EGL_VENDOR_LIBRARY_FILENAMES"] = str(tmp_path / "none.json")
    command = (sys.executable, "-m", "studio.cli")
    findings = run(*command, "doctor", env=bare).stdout
    if "ok  OpenGL" in findings:
        pytest.skip("This machine has another way to OpenGL.")
    assert "!!  OpenGL" in findings and "apt-get install libegl1" in findings and "!!  Qt" in findings
    Study(Contents(surfaces={"torso": sphere(150), "heart": sphere(50)})).save(model := tmp_path / "model.ecgi")
    run(*command, "simulate", model, "--source", "dipole", "--out", tmp_path, env=bare)
    assert "There is no OpenGL" in (tmp_path / "report.html").read_text("utf-8")
    assert np.ptp(np.load(tmp_path / "result.npz")["signals"]) > 0.1


def test_the_doctor_reports_each_part_and_a_remedy_for_a_folder_that_cannot_be_written(cli, monkeypatch, tmp_path):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("ECGI_STUDIO_HOME", str(tmp_path / "a file"))
    code, findings, _ = cli("doctor")
    assert code == 0 and all(part in findings for part in ("OpenGL", "Qt", "numba threads", "Extra lsl: pylsl"))
    assert "ok  numba cache" in findings and "!!  Own cache" in findings and "Set ECGI_STUDIO_HOME" in findings
