import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from devices import Electrodes, Recording
from segmentation import InputError
from studio import formats

PLAIN = "name,x,y,z\nV1,-20.5,10,30\nRéf,15,2.5,-40\n"
SPELLINGS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-le"),
    "code page": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "spaces": PLAIN.replace(",", "   ").encode(),
    "title and empty rows": ("Vest 2, digitised\n\n" + PLAIN.replace("\n", "\n,,,\n")).encode(),
    "order and case": "Z,Label,X,Y\n30,V1,-20.5,10\n-40,Réf,15,2.5\n".encode(),
    "units in the header": "name,x (cm),y [mm],z_m\nV1,-2.05,10,0.03\nRéf,1.5,2.5,-0.04\n".encode(),
    "wide brackets": PLAIN.replace("x,y,z", "x（mm）,y（mm）,z（mm）").encode(),
    "row of units": "name,x,y,z\n-,cm,cm,cm\nV1,-2.05,1,3\nRéf,1.5,0.25,-4\n".encode(),
    "total row": (PLAIN + "Total,-5.5,12.5,-10\n").encode(),
    "unit in the title": "In centimetres\nname,x,y,z\nV1,-2.05,1,3\nRéf,1.5,0.25,-4\n".encode(),
    "column of units": "unit,name,x,y,z\ncm,V1,-2.05,1,3\nmm,Réf,15,2.5,-40\n".encode(),
    "spaces before units": "name x (cm) y (mm) z (mm)\nV1 -2.05 10 30\nRéf 1.5 2.5 -40\n".encode(),
    "row names with no heading": '"z" "y" "x"\n"V1" 30 10 -20.5\n"Réf" -40 2.5 15\n'.encode(),
    "a row for each axis": "name,V1,Réf\nx,-20.5,15\ny,10,2.5\nz,30,-40\n".encode(),
    "an unplaced point": "label,l,p,s,defined\nV1,-20.5,10,30,1\nV2,0,0,0,0\nRéf,15,2.5,-40,1\n".encode(),
    "longer headings": "name,Z-axis (cm),Electrode Y,Xcm\nV1,3,1,-2.05\nRéf,-4,0.25,1.5\n".encode(),
    "sides in words": "name,Right,Anterior,Superior\nV1,20.5,-10,30\nRéf,-15,-2.5,-40\n".encode(),
    "other lengths in the title": ("Subject 4 (M); height (m): 1.80; spacing in cm: 3\n" + PLAIN).encode(),
    "a date above and a remark below": ("Date,12,3,2024\n\n" + PLAIN + "\nDigitised twice\n").encode(),
    "no header": PLAIN.partition("\n")[2].encode(),
}
NUMBERS = st.floats(-1e4, 1e4)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_electrodes_are_the_same_however_the_table_was_saved(tmp_path, spelling):
    (tmp_path / "a.csv").write_bytes(SPELLINGS[spelling])
    electrodes = formats.read_electrodes(tmp_path / "a.csv")
    assert electrodes.names == ("V1", "Réf")
    assert np.allclose(electrodes.positions, [[-20.5, 10, 30], [15, 2.5, -40]])


@pytest.mark.parametrize(
    "text",
    [
        "time (ms),I (mV),II (µV)\n0,0.5,-250\n2,1,500\n4,0,0\n",
        "Exported 3 May\n\nI;Time;II\nmV;s;uV\n0,5;0;-250\n1;0,002;500\n0;0,004;0\n",
        "# 500 Hz, in uV\nI\tII\n500\t-250\n1000\t500\n0\t0\n",
        "Filter 0.05-150 Hz, 500 Hz\nNotch 50 Hz\nI,II\n0.5,-0.25\n1,0.5\n0,0\n",
        "Low pass,150 Hz\nSampling rate (Hz),500\nI,II\n0.5,-0.25\n1,0.5\n0,0\n",
        "time (s) I (mV) II (uV)\n0 0.5 -250\n0.002 1 500\n0.004 0 0\n",
        "'Elapsed time','I','II'\n'hh:mm:ss.mmm','mV','mV'\n'0:59.998',0.5,-0.25\n'1:00.000',1,0.5\n'1:00.002',0,0\n",
        "Zeit [s];I;II\n0;0,5;-0,25\n0,002;1;0,5\n0,004;0;0\n",
        "Sample #,Seconds,I,II\n1,0,0.5,-0.25\n2,0.002,1,0.5\n3,0.004,0,0\n",
        "# 0.5 kHz\nI,0.5,1,0\nII,-0.25,0.5,0\n",
    ],
)
def test_signals_are_the_same_however_the_table_was_laid_out(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    recording = formats.read_recording(tmp_path / "a.txt")
    assert (recording.names, recording.sample_rate) == (("I", "II"), 500)
    assert np.allclose(recording.signals, [[0.5, 1, 0], [-0.25, 0.5, 0]])


@pytest.mark.parametrize("shape", [(5, 9), (9, 5)])
@pytest.mark.parametrize("turned", [False, True])
def test_a_transposed_matrix_is_recognised_by_its_lead_count(tmp_path, shape, turned):
    signals = np.random.default_rng(0).normal(size=shape)
    np.savetxt(tmp_path / "a.txt", signals.T if turned else signals)
    recording = formats.read_recording(tmp_path / "a.txt", leads=len(signals))
    assert np.array_equal(recording.signals, signals)
    assert ("transposed" in str(recording.notes)) == turned


@pytest.mark.parametrize(
    ("title", "rate"), [("Notch 50 Hz", None), ("150 Hz filter", None), ("fs = 1,000 Hz", 1000), ("500.000 Hz", 500)]
)
def test_only_a_sample_rate_in_the_title_is_taken_for_one(tmp_path, title, rate):
    (tmp_path / "a.csv").write_text(f"{title}\nLead I,Lead V\n0.5,1.5\n0.6,1.6\n0.7,1.7\n")
    back = formats.read_recording(tmp_path / "a.csv")
    assert (back.sample_rate, back.names, back.signals[1, 0]) == (rate, ("Lead I", "Lead V"), 1.5)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (",0,1\n0,0.5,1.5\n1,2.5,3.5\n", [[0.5, 1.5], [2.5, 3.5]]),
        ("1,2,3\n0.5,1.5,2.0\n", [[0.5, 1.5, 2]]),
        ("1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("1,,\n1,2,4\n1,2,4\n", [[1, np.nan, np.nan], [1, 2, 4], [1, 2, 4]]),
        ("0,5\n-0,75\n", [[0.5], [-0.75]]),
        ("2 3\n4 5\n6 7\n8 9\n", [[2, 3], [4, 5], [6, 7], [8, 9]]),
        ("2\n1 1.5 2 3\n2 4 5 6\n", [[1, 1.5, 2, 3], [2, 4, 5, 6]]),
    ],
)
def test_a_matrix_gains_and_loses_no_row_or_column(tmp_path, text, values):
    (tmp_path / "a.txt").write_text(text)
    assert np.array_equal(formats.read_matrix(tmp_path / "a.txt"), values, equal_nan=True)


def test_a_time_column_with_no_heading_is_not_a_lead(tmp_path):
    signals = np.random.default_rng(0).normal(size=(2, 9))
    np.savetxt(tmp_path / "a.txt", np.column_stack([np.arange(9) / 500, signals.T]))
    back = formats.read_recording(tmp_path / "a.txt", leads=2)
    assert np.array_equal(back.signals, signals)
    assert back.sample_rate == 500 and "taken for the time" in back.notes[0]


def test_a_missing_unit_and_rate_are_noted_with_their_options(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.full((2, 6), 900))
    notes = str(formats.read_recording(tmp_path / "a.txt").notes)
    assert "--signal-unit uV" in notes and "--sample-rate" in notes
    told = formats.read_recording(tmp_path / "a.txt", signal_unit="uV", sample_rate=250)
    assert (told.signals.max(), told.sample_rate, told.notes) == (0.9, 250, ())


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (formats.read_electrodes, PLAIN + "V3,1,two,3\n", "Line 4, column 3"),
        (formats.read_electrodes, PLAIN.replace("V1", "V0,,,\nV1"), "Line 2"),
        (formats.read_electrodes, "Units: inches\n" + PLAIN, "--length-unit"),
        (formats.read_electrodes, PLAIN + "V3,1\n", "Line 4"),
        (formats.read_electrodes, PLAIN + 'V3,"1,250",2,3\n', "Line 4 mixes points and commas"),
        (formats.read_electrodes, PLAIN.replace("x,", "x (in),"), "--length-unit"),
        (formats.read_recording, "time,I\n0,1\n1,2\n2,3\n9,4\n10,5\n", "times jump at line 5"),
        (formats.read_recording, "time,I\n0 ms,1.5\n1 ms,2.5\n", "Line 2, column 1"),
        (formats.read_matrix, "#DIV/0!,2,3,4\n5,6,7,8\n1,2,3,4\n", "Line 1, column 1"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place(tmp_path, read, text, message):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


@given(
    names=st.lists(st.text("aZé心1 ,;\"'=+-@#%", min_size=1).filter(lambda s: s == s.strip()), min_size=1, max_size=4),
    positions=arrays(float, (4, 3), elements=NUMBERS),
    wired=st.booleans(),
)
def test_any_electrodes_come_back_exactly_and_no_name_is_a_formula(tmp_path_factory, names, positions, wired):
    path, channels = tmp_path_factory.getbasetemp() / "leads.csv", (7, 1, 3, 2)[: len(names)] if wired else None
    formats.write_electrodes(path, Electrodes(positions[: len(names)], tuple(names), channels=channels))
    back = formats.read_electrodes(path)
    assert (back.names, back.channels) == (tuple(names), channels)
    assert np.array_equal(back.positions, positions[: len(names)])
    assert not [row for row in csv.reader(path.read_text("utf-8").splitlines()) if row[0][0] in "=+-@"]


def test_leads_named_by_numbers_are_not_taken_for_a_sample(tmp_path):
    formats.write_recording(tmp_path / "a.csv", Recording(np.ones((5, 3)), 2048))
    back = formats.read_recording(tmp_path / "a.csv")
    assert (back.names, back.signals.shape, back.sample_rate) == (("1", "2", "3", "4", "5"), (5, 3), 2048)


WAVES = np.random.default_rng(0).normal(size=(12, 5)).round(3)


def rows_of(values):
    return "".join(",".join(map(str, row)) + "\n" for row in values)


@pytest.mark.parametrize(
    ("heading", "step"), [("Zeit", 0.002), ("Time_msec", 2), ("Time in seconds", 0.002), ("Zeit (ms)", 2), ("", 0.002)]
)
def test_a_column_of_times_is_no_lead_whatever_it_is_called(tmp_path, heading, step):
    (path := tmp_path / "a.csv").write_text(f"{heading},A,B,C,D,E\n" + rows_of(np.c_[step * np.arange(12), WAVES]))
    recording = formats.read_recording(path)
    assert recording.sample_rate == 500 and np.array_equal(recording.signals, WAVES.T)


@pytest.mark.parametrize(
    ("title", "scale"), [("Gain 10 mm/mV; unit: uV", 1000), ("Resolution 0.5 uV, values in mV", 1), ("Lead V", 1)]
)
def test_the_unit_of_another_figure_in_the_title_is_not_the_signals(tmp_path, title, scale):
    (path := tmp_path / "a.csv").write_text(f"{title}\nA,B,C,D,E\n" + rows_of(scale * WAVES))
    assert np.allclose(formats.read_recording(path).signals, WAVES.T)


def test_headings_that_count_are_no_sample_and_a_row_for_each_lead_is_turned(tmp_path):
    counts = np.rint(20 * WAVES).astype(int)
    for text in (rows_of([range(101, 106), *counts]), rows_of([[f"s{k}" for k in range(12)], *counts.T])):
        (path := tmp_path / "a.csv").write_text(text)
        assert np.array_equal(formats.read_recording(path, leads=5).signals, counts.T)


def test_electrodes_with_no_place_are_refused_also_in_the_first_rows(tmp_path):
    (path := tmp_path / "a.csv").write_text(PLAIN.replace("\n", "\nE1,,,\nE2,,,\n", 1), "utf-8")
    with pytest.raises(InputError, match="Line 3"):
        formats.read_electrodes(path)


def test_a_table_in_the_computers_own_code_page_keeps_its_names(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp932")
    (path := tmp_path / "a.csv").write_bytes(PLAIN.replace("Réf", "電極").encode("cp932"))
    assert formats.read_electrodes(path).names == ("V1", "電極")
