"""Small files in other programs' formats, written from their descriptions. Each function returns its file's path."""

import base64
import struct

import numpy as np

COUNTS = np.array([[0, 100, 200, -300, 400, 0], [10, -20, 30, 40, -50, 60]])


def rows(values, between=" "):
    return "".join(between.join(f"{value:g}" for value in row) + "\n" for row in values)


def put(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def brainvision(folder, data=None, layout="DataFormat=BINARY\n[Binary Infos]\nBinaryFormat=INT_16"):
    put(folder / "r.eeg", data or COUNTS.T.astype("<i2").tobytes())
    markers = "Mk1=New Segment,,1,1,0,20260101\nMk2=Stimulus,S  1,3,1,0\nMk3=New Segment,,5,1,0\n"
    put(folder / "r.vmrk", f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{markers}")
    return put(
        folder / "r.vhdr",
        "Brain Vision Data Exchange Header File Version 1.0\n; A comment\n\n[Common Infos]\nDataFile=$b.eeg\n"
        f"MarkerFile=r.vmrk\nNumberOfChannels=2\nSamplingInterval=2000\n{layout}\n\n"
        "[Channel Infos]\nCh1=V1\\1a,,0.5\nCh2=V2,,2,mV\n",
    )


def labsystem(folder):
    general = "[Header]\nFile Type: 1\nChannels exported: 2\nSamples per channel: 6\nSample Rate: 2000Hz\n"
    channels = "Channel #:   1\nLabel: V1\nRange: 5mv \nChannel #:   2\nLabel: HIS d\nRange: .5mv \n"
    return put(folder / "lab.txt", f"{general}{channels}\n[Data]\n{rows(COUNTS.T, ',')}")


def carto_ecg(folder):
    head = "ECG_Export_4.0\nRaw ECG to MV (gain) = 0.003000\nUnipolar Mapping Channel=M1 Reference Channel=V1\n"
    return put(folder / "P1_ECG_Export.txt", f"{head}M1(1)      V1(22)   \n{rows(COUNTS.T, '    ')}")


def muse(folder):
    def waveform(kind, length):
        leads = "".join(
            f"<LeadData><LeadID>{name}</LeadID><LeadSampleCountTotal>{length}</LeadSampleCountTotal>\n"
            "<LeadAmplitudeUnitsPerBit>4.88</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadOff>{name == 'V1'}</LeadOff>\n"
            f"<WaveFormData>\n{base64.b64encode(row[:length].astype('<i2').tobytes()).decode()}\n</WaveFormData></LeadData>\n"
            for name, row in zip(("I", "II", "V1"), (*COUNTS, COUNTS[0]), strict=True)
        )
        rate = "<SampleBase>50</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}\n{leads}</Waveform>\n"

    head = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n<RestingECG>\n'
    patient = "<PatientDemographics><PatientLastName>Quixote</PatientLastName></PatientDemographics>\n"
    return put(folder / "ecg.xml", f"{head}{patient}{waveform('Median', 3)}{waveform('Rhythm', 6)}</RestingECG>\n")


def igb(folder, entries="type:short systeme:big_endian facteur:0.5 zero:1 inc_t:2", values=None):
    values = COUNTS.astype(">i2") if values is None else values
    head = f"x:{len(values)} y:1 z:1 t:{values.shape[1]} {entries}\r\nunites:mV unites_t:ms\r\n"
    return put(folder / "phie.igb", head.encode().ljust(1023) + b"\f" + values.T.tobytes())


def xdf(folder):
    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def header(number, kind, count, rate, form, description=""):
        entries = {"name": kind, "type": kind, "channel_count": count, "nominal_srate": rate, "channel_format": form}
        text = "".join(f"<{tag}>{value}</{tag}>" for tag, value in (entries | {"desc": description}).items())
        return chunk(2, struct.pack("<I", number) + f"<info>{text}</info>".encode())

    def samples(number, times, values):
        body = b"".join(struct.pack("<Bd", 8, time) + value for time, value in zip(times, values, strict=True))
        return chunk(3, struct.pack("<IBI", number, 4, len(times)) + body)

    channels = (
        "<channel><label>V1</label><unit>microvolts</unit><scaling_factor>0.5</scaling_factor></channel>"
        "<channel><label>V2</label><unit>mV</unit></channel>"
    )
    chunks = [
        chunk(1, b"<info><version>1.0</version></info>"),
        header(1, "Motion", 1, 10, "float32"),
        header(2, "ECG", 2, 500, "int16", f"<channels>{channels}</channels>"),
        header(3, "Markers", 1, 0, "string"),
        samples(1, [7, 7.1], [bytes(4)] * 2),
        samples(3, [7.004], [b"\1\5paced"]),
        samples(2, [7, 7.002, 7.004, 7.006, 9.008, 9.01], [row.astype("<i2").tobytes() for row in COUNTS.T]),
    ]
    return put(folder / "run.xdf", b"XDF:" + b"".join(chunks))
