import errno
import io
import shutil
from datetime import datetime
from itertools import pairwise

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.amplifiers.amplifier import Block, Stream
from segmentation import InputError
from studio import formats
from studio.commands.acquisition import recorder
from studio.commands.acquisition.recorder import Recorder
from studio.formats.signals.bdf_stream import BdfWriter

STREAM = Stream(names=("a", "b", "c"), sample_rate=256, has_status=True)


def noise(samples, seed=0):
    random = np.random.default_rng(seed)
    counts = random.integers(-(2**23), 2**23, (3, samples))
    counts[:2, 0] = -(2**23), 2**23 - 1
    return Block(counts, random.integers(0, 2**16, samples) | 0x980000)


def counts_in(path, gain=1 / 32):
    return np.rint(formats.read_recording(path).signals * 1000 / gain)


@settings(max_examples=25)
@given(
    samples=st.integers(1, 1500),
    cuts=st.lists(st.integers(0, 1500), max_size=6),
    rate=st.sampled_from([250, 256, 977, 1000, 1017.25, 2048]),
    gain=st.sampled_from([1 / 32, 1 / 8, 0.0917, 4.0]),
)
def test_any_blocks_reach_the_file_bit_for_bit(tmp_path_factory, samples, cuts, rate, gain):
    path, block = tmp_path_factory.getbasetemp() / "streamed.bdf", noise(samples, samples)
    with path.open("wb", buffering=0) as file:
        stream = Stream(names=("a", "Status", "é"), sample_rate=rate, gain=gain, has_status=True)
        writer = BdfWriter(file, stream, "", datetime(2026, 3, 4))
        for start, stop in pairwise([0, *sorted(cuts), 1500]):
            writer.write(block.part(start, stop))
        writer.finish()
    assert np.array_equal([signal.digital[:samples] for signal in edfio.read_bdf(path).signals[:3]], block.counts)
    back = formats.read_recording(path)
    assert np.abs(back.signals * 1000 / gain - block.counts).max() < (0.6 if gain == 0.0917 else 1e-6)
    assert np.array_equal(back.status, block.status)
    assert (back.sample_rate, back.notes) == (pytest.approx(rate, rel=2e-6), ())


def test_the_file_is_whole_at_every_moment(tmp_path):
    block, sink = noise(1000), Recorder(tmp_path / "a.bdf")
    for stop in range(100, 1001, 100):
        sink(STREAM, block.part(stop - 100, stop))
        shutil.copy(tmp_path / "a.bdf", tmp_path / "crashed.bdf")
        with (tmp_path / "crashed.bdf").open("ab") as torn:
            torn.write(b"half a record")
        kept = counts_in(tmp_path / "crashed.bdf")
        assert stop - kept.shape[1] < 64 and np.array_equal(kept, block.counts[:, : kept.shape[1]])
    sink.close()


def test_marks_the_label_and_the_time_come_back(tmp_path):
    marks = ((10, "Gap: the link was down for 2.0 s"), *((99, f"{k} " + "ü\x14" * 30) for k in range(9)))
    stream = Stream(names=("a", "b", "c"), sample_rate=250, simulated=True)
    for subject in ("Zoë 5%/<b>", "ada"):
        sink = Recorder(recorder.new_path(subject, tmp_path), subject=subject, seconds=0.4)
        sink(stream, Block(noise(300).counts, None, marks))
        assert sink.done.is_set()
        sink.close()
    (tmp_path / "other.bdf").write_text("not a recording")
    listed = recorder.earlier_recordings(tmp_path)
    assert [one.subject for one in listed] == ["ada", "Zoë 5%/<b>"]
    assert abs(datetime.now() - listed[0].began).total_seconds() < 600 and "simulated" in recorder.described(listed[0])
    back = formats.read_recording(listed[1].path)
    assert (back.signals.shape, back.gaps, len(back.events), back.subject) == ((3, 100), (40,), 10, "Zoë 5%/<b>")
    formats.write_recording(tmp_path / "copy.edf", back)
    assert formats.read_recording(tmp_path / "copy.edf").notes == back.notes
    assert back.notes == ("The recording has gaps, at 0.0 s.", "These signals are simulated.")


def test_a_full_disk_ends_the_recording_and_leaves_it_whole(tmp_path):
    class Small(io.FileIO):
        def write(self, data):
            if self.tell() >= 6000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 6000 - self.tell()])

    block, sink = noise(1000), Recorder(tmp_path / "a.bdf")
    with sink._lock:
        sink._file.close()
        sink._file = Small(tmp_path / "a.bdf", "w")
    for start in range(0, 1000, 50):
        sink(STREAM, block.part(start, start + 50))
    sink.close()
    assert "No space left" in str(sink.error) and "first 0.8 s are kept" in str(sink.error)
    assert np.array_equal(counts_in(tmp_path / "a.bdf"), block.counts[:, :192])


def test_a_long_recording_goes_on_in_more_files(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "PART_BYTES", 6000)
    block, sink = noise(700), Recorder(tmp_path / "a.bdf")
    for start in range(0, 700, 50):
        sink(STREAM, block.part(start, start + 50))
    sink.close()
    assert [path.name for path in sink.paths] == ["a.bdf", "a-2.bdf", "a-3.bdf"]
    assert np.array_equal(np.hstack([counts_in(path) for path in sink.paths]), block.counts)


def test_nothing_is_overwritten_and_no_empty_file_is_left(tmp_path):
    (tmp_path / "a.bdf").write_text("raw")
    for path, subject, words in (
        ("a.bdf", "", "never overwritten"),
        ("a.bdf/b.bdf", "", "cannot be written"),
        ("b.csv", "", r"ends in \.bdf"),
        ("b.bdf", "é" * 30, "too long"),
    ):
        with pytest.raises(InputError, match=words):
            Recorder(tmp_path / path, subject=subject)
    Recorder(tmp_path / "c.bdf").close()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.bdf": "raw"}
