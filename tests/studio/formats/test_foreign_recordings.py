import edfio
import numpy as np
import pytest

from segmentation import InputError
from studio import formats
from tests.studio.formats import foreign_files as made
from tests.studio.formats.foreign_files import COUNTS, put, rows


@pytest.mark.parametrize(
    ("data", "layout"),
    [
        (COUNTS.T.astype("<i2").tobytes(), "DataFormat=BINARY\n[Binary Infos]\nBinaryFormat=INT_16"),
        (
            COUNTS.astype("<f4").tobytes(),
            "DataFormat=BINARY\nDataOrientation=VECTORIZED\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32",
        ),
        (COUNTS.T.astype(">i2").tobytes(), "DataFormat=BINARY\n[Binary Infos]\nUseBigEndianOrder=YES"),
        (
            "V1 V2\n" + rows(COUNTS.T).replace(" ", ",0 "),
            "DataFormat=ASCII\n[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1",
        ),
    ],
    ids=["counts", "by channel", "big-endian", "text"],
)
@pytest.mark.parametrize("suffix", [".vhdr", ".eeg", ".vmrk"])
def test_brainvision_has_its_resolutions_units_and_markers(tmp_path, data, layout, suffix):
    found = formats.read_recording(made.brainvision(tmp_path, data, layout).with_suffix(suffix))
    assert np.allclose(found.signals, COUNTS * [[0.0005], [2]])
    assert (found.names, found.sample_rate, found.notes) == (("V1,a", "V2"), 500, ())
    assert (found.events[0], found.gaps) == ((4, "Stimulus S  1"), (8,))


def test_a_brainvision_header_alone_names_what_is_missing(tmp_path):
    made.brainvision(tmp_path).with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match="beside this BrainVision header"):
        formats.read_recording(tmp_path / "r.vhdr")


def test_labsystem_counts_are_scaled_by_each_channels_range(tmp_path):
    found = formats.read_recording(made.labsystem(tmp_path))
    assert np.allclose(found.signals, COUNTS * [[5], [0.5]] / 32768)
    assert (found.names, found.sample_rate, found.notes) == (("V1", "HIS d"), 2000, ())


def test_carto_counts_are_scaled_by_the_gain(tmp_path):
    found = formats.read_recording(made.carto_ecg(tmp_path))
    assert np.allclose(found.signals, 0.003 * COUNTS)
    assert (found.names, found.sample_rate) == (("M1", "V1"), 1000)


def test_muse_gives_its_rhythm_strip_with_the_limb_leads_completed(tmp_path):
    found = formats.read_recording(made.muse(tmp_path))
    assert found.names == ("I", "II", "III", "aVR", "aVL", "aVF", "V1")
    assert np.allclose(found.signals[:3], 0.00488 * np.array([*COUNTS, COUNTS[1] - COUNTS[0]]))
    assert np.allclose(found.signals[3:6].sum(axis=0), 0) and np.allclose(found.signals[3], -0.00244 * COUNTS.sum(0))
    assert (found.sample_rate, found.bad_channels, found.subject) == (500, (7,), "")
    assert formats.read_recording(tmp_path / "ecg.xml", item="median").signals.shape == (7, 3)


def test_igb_has_its_byte_order_scale_and_time_step(tmp_path):
    found = formats.read_recording(made.igb(tmp_path))
    assert np.array_equal(found.signals, 0.5 * COUNTS + 1) and (found.sample_rate, found.notes) == (500, ())
    assert formats.read_recording(made.igb(tmp_path, "type:double dim_t:2.5", 1.0 * COUNTS)).sample_rate == 2000


def test_an_igb_of_a_run_that_stopped_early_says_so(tmp_path):
    path = made.igb(tmp_path)
    found = formats.read_recording(put(path, path.read_bytes()[:-5]))
    assert found.signals.shape == (2, 4) and "4 of its 6 instants" in found.notes[0]


def test_xdf_gives_its_ecg_with_units_markers_and_gaps(tmp_path):
    found = formats.read_recording(made.xdf(tmp_path))
    assert np.allclose(found.signals, COUNTS * [[0.0005], [1]])
    assert (found.names, found.sample_rate) == (("V1", "V2"), 500)
    assert found.events == ((4, "paced"), (8, "Gap: 2000 ms are missing"))
    assert formats.read_recording(tmp_path / "run.xdf", item="Motion").sample_rate == 10


@pytest.mark.parametrize(("prefix", "unit"), [("Accelerometer", "mg"), ("EEG", "uV"), ("EMG", "uV")])
def test_the_ecg_is_not_outvoted_and_the_other_channels_can_be_chosen(tmp_path, prefix, unit):
    wave = np.sin(np.arange(1000) / 30)
    others = [edfio.EdfSignal(wave[:50], 25, label=f"{prefix} {k}", physical_dimension=unit) for k in range(3)]
    edfio.Edf([*others, edfio.EdfSignal(wave, 500, label="ECG", physical_dimension="mV")]).write(tmp_path / "a.edf")
    found = formats.read_recording(tmp_path / "a.edf")
    assert (found.names, found.sample_rate) == (("ECG",), 500) and f"{prefix} 0" in found.notes[0]
    assert formats.read_recording(f"{tmp_path / 'a.edf'}#2").signals.shape == (3, 50)


@pytest.mark.parametrize(("word", "invalid"), [(0, False), (1 << 23, True), (1 << 23 | 1 << 20, False)])
def test_a_status_of_triggers_alone_is_no_fault_of_the_amplifier(tmp_path, word, invalid):
    status = np.full(500, word - (word >> 23 << 24)) + 5 * (np.arange(500) < 9)
    signals = [
        edfio.BdfSignal(np.sin(np.arange(500)), 500, label="A1", physical_dimension="mV"),
        edfio.BdfSignal(status, 500, label="Status", physical_range=(-(2**23), 2**23 - 1)),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert ("not valid" in str(formats.read_recording(tmp_path / "a.bdf").notes)) == invalid


def test_wfdb_keeps_several_samples_to_a_frame(tmp_path):
    put(tmp_path / "r.dat", np.arange(15, dtype="<i2").tobytes())
    put(tmp_path / "r.hea", "r 2 62.5 3\nr.dat 16x4 1/mV 16 0 0 0 0 II\nr.dat 16 1/mmHg 16 0 0 0 0 ABP\n")
    found = formats.read_recording(tmp_path / "r.hea")
    assert found.signals.tolist() == [[0, 1, 2, 3, 5, 6, 7, 8, 10, 11, 12, 13]]
    assert found.sample_rate == 250 and "ABP" in found.notes[0]
    assert formats.read_recording(tmp_path / "r.hea", item="62.5 Hz").signals.tolist() == [[4, 9, 14]]


def test_a_wfdb_record_in_segments_is_joined(tmp_path):
    for k in (1, 2):
        put(tmp_path / f"s{k}.dat", np.full(4, k, "<i2").tobytes())
        put(tmp_path / f"s{k}.hea", f"s{k} 1 100 2\ns{k}.dat 16x2 1/mV 16 0 0 0 0 II\n")
    found = formats.read_recording(put(tmp_path / "r.hea", "r/2 1 100 4\ns1 2\ns2 2\n"))
    assert (found.signals.tolist(), found.sample_rate) == ([[1] * 4 + [2] * 4], 200)
