"""PLUS sequences, laid out as IGSIO's MetaImage and NRRD readers expect them."""

import numpy as np
import pytest

from segmentation import InputError
from studio import formats

IMAGES = np.arange(3 * 4 * 5, dtype=np.uint8).reshape(3, 4, 5)
both_formats = pytest.mark.parametrize("suffix", ["mha", "nrrd"])


def shifted(x):
    return f"1 0 0 {x} 0 1 0 0 0 0 1 0 0 0 0 1"


def sequence(folder, suffix, frames, sizes="5 4 3", kinds="domain domain list"):
    """Read a sequence whose frames have these fields. "Image" stands for the format's name of the image's status."""
    if suffix == "mha":
        lines = [f"DimSize = {sizes}", f"Kinds = {kinds}", "ElementType = MET_UCHAR"]
        equals, status, end = " = ", "ImageStatus", "ElementDataFile = LOCAL\n"
    else:
        lines = ["NRRD0004", f"sizes: {sizes}", f"kinds: {kinds}", "type: uint8", "encoding: raw"]
        equals, status, end = ":=", "Status", "\n"
    for number, fields in enumerate(frames):
        for key, value in {"Timestamp": number, **fields}.items():
            lines.append(f"Seq_Frame{number:04}_{status if key == 'Image' else key}{equals}{value}")
    path = folder / f"a.igs.{suffix}"
    path.write_bytes("\n".join([*lines, end]).encode() + IMAGES.tobytes())
    return formats.read_sweep(path)


@both_formats
def test_a_frame_marked_invalid_is_left_out(tmp_path, suffix):
    sweep = sequence(tmp_path, suffix, [{"Image": "OK"}, {"Image": "INVALID"}, {"Image": "ok"}])
    assert np.array_equal(sweep.frames, IMAGES[[0, 2]])
    assert sweep.times.tolist() == [0, 2000]
    assert "1 of its 3" in sweep.notes[0]


@both_formats
@pytest.mark.parametrize("sizes", ["5 4 3", "0 0 3"])
def test_with_no_valid_image_only_the_poses_are_read(tmp_path, suffix, sizes):
    frames = [{"Image": "INVALID", "ProbeToTrackerTransform": shifted(x)} for x in (1, 2, 3)]
    sweep = sequence(tmp_path, suffix, frames, sizes)
    assert sweep.frames is None
    assert sweep.poses["ProbeToTracker"][:, 0, 3].tolist() == [1, 2, 3]


@both_formats
def test_a_pose_is_lost_unless_its_status_is_ok(tmp_path, suffix):
    statuses = ("ok", "MISSING", "INVALID")
    frames = [{"ProbeToTrackerTransform": shifted(7), "ProbeToTrackerTransformStatus": one} for one in statuses]
    places = sequence(tmp_path, suffix, frames).poses["ProbeToTracker"][:, 0, 3]
    assert np.array_equal(places, [7, np.nan, np.nan], equal_nan=True)


@both_formats
@pytest.mark.parametrize(
    ("sizes", "kinds"),
    [("5 4", "domain domain"), ("5 4 1", "domain domain domain"), ("5 4 1 1", "domain domain domain list")],
)
def test_a_single_frame_needs_no_axis_for_the_list(tmp_path, suffix, sizes, kinds):
    assert np.array_equal(sequence(tmp_path, suffix, [{}], sizes, kinds).frames, IMAGES[:1])


def test_a_single_colour_frame_turns_grey(tmp_path):
    sweep = sequence(tmp_path, "nrrd", [{}], "3 5 4", "vector domain domain")
    assert np.array_equal(sweep.frames, IMAGES.reshape(1, 4, 5, 3)[..., 1])


@both_formats
def test_a_single_volume_is_not_taken_for_a_list_of_frames(tmp_path, suffix):
    with pytest.raises(InputError, match="frames are 3D"):
        sequence(tmp_path, suffix, [{}], "5 4 3", "domain domain domain")


@both_formats
def test_a_calibration_that_changes_with_the_depth_is_applied_frame_by_frame(tmp_path, suffix):
    frames = [{"ProbeToTrackerTransform": shifted(10), "ImageToProbeTransform": shifted(x)} for x in (1, 1, 5)]
    assert sequence(tmp_path, suffix, frames).image_to_patient()[:, 0, 3].tolist() == [11, 11, 15]
