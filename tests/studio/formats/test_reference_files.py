"""Every real file, against what its authors or its twin in another format say of it."""

import numpy as np
import pytest

from studio import formats
from studio.formats import registry
from studio.formats.items import Options

FOLDERS = (
    "dalhousie defective-meshes ecgsim-male kit-anatomy pivot recordings tracked-ultrasound utah-cage utah-paced "
    "utah-sock walker-1985"
)


@pytest.mark.parametrize("folder", FOLDERS.split())
def test_every_reference_file_is_read(data, folder):
    paths = [path for path in (data / folder).iterdir() if "licen" not in path.name.lower()]
    assert paths
    for path in paths:
        assert registry.read(path, formats.kind_of(path), 1, Options()) is not None


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("dalhousie/daltorsoepi.mat#1", "dalhousie/daltorso.pts"),
        ("dalhousie/daltorsoepi.mat#2", "dalhousie/dalepi.fac"),
        ("utah-sock/25feb97_sock_closed.mat", "utah-sock/25feb97_sock_closed.pts"),
        ("kit-anatomy/heart_res1.mat", "kit-anatomy/heart_res1.ply"),
    ],
)
def test_one_mesh_in_two_formats_is_the_same(data, first, second):
    one, other = formats.read_surface(data / first), formats.read_surface(data / second)
    assert np.allclose(one.vertices, other.vertices, atol=1e-3)
    assert np.array_equal(np.sort(one.faces), np.sort(other.faces))


def test_ecgsim_has_the_left_lung_on_the_left_and_the_heart_in_front(data):
    left, right, heart = (formats.read_surface(data / f"ecgsim-male/{n}.tri") for n in ("llung", "rlung", "ventricle"))
    assert left.centre[0] > heart.centre[0] > right.centre[0]
    assert heart.centre[1] < left.centre[1]
    assert min(left.volume, right.volume, heart.volume) > 0


def test_the_sock_run_is_converted_from_microvolts(data):
    recording = formats.read_recording(data / "utah-sock/cool1-atdr-run1.mat")
    assert recording.signals.shape == (512, 608)
    assert 10 < np.abs(recording.signals[192:320]).max() < 60


def test_the_ptb_record_obeys_einthoven(data):
    recording = formats.read_recording(data / "recordings/s0010_re.hea")
    assert (recording.signals.shape, recording.sample_rate) == ((15, 38400), 1000)
    assert np.allclose(recording.signals[0] + recording.signals[2], recording.signals[1], atol=0.003)


def test_flags_and_faults_in_real_recordings_are_passed_on(data):
    assert len(formats.read_recording(data / "recordings/Run0102-b1-cs.mat").bad_channels) == 3
    assert "CMS was out of range" in formats.read_recording(next(data.glob("recordings/*.bdf"))).notes[0]


def test_a_plus_sweep_is_the_same_as_mha_and_nrrd(data):
    mha, nrrd = (formats.read_sweep(data / f"tracked-ultrasound/NwirePhantomFreehand.igs.{s}") for s in ("mha", "nrrd"))
    assert np.array_equal(mha.frames, nrrd.frames)
    assert np.allclose(mha.tool_to_patient(), nrrd.tool_to_patient(), equal_nan=True)
