import tracemalloc

import edfio
import numpy as np
import pytest

from devices import Recording
from segmentation import InputError
from studio import formats
from studio.formats.signals import edf_file
from studio.formats.signals.overview import read_overview

SIGNALS = np.random.default_rng(0).normal(size=(3, 2650))
EVENTS = ((500.0, "early"), (2500.0, "paced"))


@pytest.fixture(params=[".edf", ".bdf"])
def path(request, tmp_path, monkeypatch):
    monkeypatch.setattr(edf_file, "BLOCK_BYTES", 2500)
    formats.write_recording(tmp_path / f"a{request.param}", Recording(SIGNALS, 500, events=EVENTS))
    return tmp_path / f"a{request.param}"


def test_the_values_are_those_that_edfio_reads(path):
    theirs = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
    assert np.allclose(
        formats.read_recording(path).signals, [s.data[:2650] for s in theirs.signals], rtol=0, atol=1e-12
    )


def test_a_window_equals_that_part_of_the_whole(path):
    whole, part = formats.read_recording(path), formats.read_recording(path, window=(1234, 4100))
    assert np.array_equal(part.signals, whole.signals[:, 617:2050])
    assert part.events == ((1266, "paced"),)
    assert (part.excerpt.start, part.excerpt.duration, whole.excerpt) == (1234, 5300, None)
    assert formats.read_recording(path, window=(5000, 9000)).signals.shape == (3, 150)
    with pytest.raises(InputError, match="no sample of its 5300 ms"):
        formats.read_recording(path, window=(6000, 9000))


def test_any_other_format_has_windows_too(tmp_path):
    formats.write_recording(tmp_path / "a.npz", Recording(SIGNALS, 500))
    assert np.array_equal(formats.read_recording(tmp_path / "a.npz", window=(100, 200)).signals, SIGNALS[:, 50:100])


def test_the_overview_is_each_bins_extremes(path):
    overview, bins = read_overview(path, 2), formats.read_recording(path).signals[1].reshape(-1, 50)
    assert np.array_equal([overview.low, overview.high], [bins.min(axis=1), bins.max(axis=1)])
    assert (overview.times[1], overview.duration, overview.events) == (100, 5300, EVENTS)


def test_an_hour_of_a_jacket_opens_in_part(tmp_path):
    signals = [
        edfio.BdfSignal(
            np.full(2048, k), 2048, label=f"A{k}", physical_dimension="uV", physical_range=(-262144, 262143)
        )
        for k in range(256)
    ]
    data = edfio.Bdf(signals).to_bytes()
    header, record = data[: 256 * 257], data[256 * 257 :]
    with (tmp_path / "hour.bdf").open("wb") as file:
        file.write(header[:236] + b"3600    " + header[244:])
        file.seek(len(header) + 3599 * len(record))
        file.write(record)
    tracemalloc.start()
    try:
        first = formats.read_recording(tmp_path / "hour.bdf")
        assert tracemalloc.get_traced_memory()[1] < 300e6
        last = formats.read_recording(tmp_path / "hour.bdf", window=(3_599_000, 3_600_000))
        with pytest.raises(InputError, match="limit"):
            formats.read_recording(tmp_path / "hour.bdf", window=(0, 3_600_000))
    finally:
        tracemalloc.stop()
        (tmp_path / "hour.bdf").unlink()
    assert first.signals.shape == (256, 30 * 2048) and "0 to 30 s of a recording of 3600 s" in first.notes[0]
    assert np.allclose(last.signals.T, np.arange(256) / 1000, atol=1e-4)
