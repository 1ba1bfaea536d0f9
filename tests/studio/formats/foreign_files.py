"""Small files in other programs' formats, written from their descriptions. Each function returns its file's path."""

import base64
import struct

import nibabel
import numpy as np
import openpyxl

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


# An octahedron 80 mm across, wound outward, and the tetrahedra that join its faces to its centre, node 0.
NODES = 40.0 * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
VERTICES = NODES[1:]
FACES = np.array([[k, (k + 1) % 4, 4] for k in range(4)] + [[(k + 1) % 4, k, 5] for k in range(4)])
TETRAHEDRA = np.column_stack([FACES + 1, np.zeros(8, int)])
REGIONS = np.repeat([1, 2], 4)
VOLUME = 4 / 3 * 40**3


def numbered(values, first=0, between=" "):
    return "".join(f"{number}{between}{rows([row])}" for number, row in enumerate(values, first))


def off(folder):
    return put(folder / "a.off", f"OFF\n# A comment\n6 8 0\n{rows(VERTICES)}{rows(np.insert(FACES, 0, 3, axis=1))}")


def openmeeg(folder):
    return put(folder / "open.tri", f"- 6\n{rows(np.hstack([VERTICES, VERTICES / 40]))}- 8 8 8\n{rows(FACES)}")


def carp(folder):
    put(folder / "carp.pts", f"7\n{rows(1000 * NODES)}")
    lines = "".join(f"Tt {rows([row])}" for row in np.column_stack([TETRAHEDRA, REGIONS]))
    return put(folder / "carp.elem", f"8\n{lines}")


def gmsh(folder):
    cells = [[2, 2, 9, 9, *face + 2] for face in FACES]
    cells += [[4, 2, region, 1, *nodes + 1] for region, nodes in zip(REGIONS, TETRAHEDRA, strict=True)]
    return put(
        folder / "a.msh",
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n7\n{numbered(NODES, 1)}$EndNodes\n"
        f"$Elements\n16\n{numbered(cells, 1)}$EndElements\n",
    )


def medit(folder):
    nodes, cells = np.column_stack([NODES, np.zeros(7)]), np.column_stack([TETRAHEDRA + 1, REGIONS])
    text = f"MeshVersionFormatted 2\nDimension\n3\nVertices 7\n{rows(nodes)}Tetrahedra\n8\n{rows(cells)}End\n"
    return put(folder / "medit.mesh", text)


def carto_mesh(folder):
    """Its node 0 belongs only to a triangle that was cut away."""
    triangles = [[0, 1, 2, 0, 0, 1, -1000000], *([*face + 1, 0, 0, 1, 0] for face in FACES)]
    colours = [[1.5, 0.5, time, 10000] for time in (7, -40, -20, 0, 20, 40, -10000)]
    return put(
        folder / "1-Map.mesh",
        "#TriangulatedMeshVersion2.0\n; A comment\n\n[GeneralAttributes]\nNumVertex = 7\nNumTriangle = 9\n"
        "ColorsNames = Unipolar Bipolar LAT Impedance\n\n[VerticesSection]\n; X Y Z\n\n"
        f"{numbered(np.column_stack([NODES, np.zeros((7, 4))]), 0, ' = ')}\n[TrianglesSection]\n\n"
        f"{numbered(triangles, 0, ' = ')}\n[VerticesColorsSection]\n\n{numbered(colours, 0, ' = ')}",
    )


def scirun(path, parts, form):
    """Write strings, 4-byte integers and typed arrays as SCIRun's "xdr", "little" or "text" stream."""
    order = ">" if form == "xdr" else "<"
    data = {"xdr": b"SCI\nBIN\n001\n", "little": b"SCI\nBIN\n002\nLIT\n", "text": b"SCI\nASC\n2\n{"}[form]
    for part in [1, 1, *parts]:
        values = np.asarray(part, "i4" if isinstance(part, int) else None)
        if form == "text":
            data += " ".join(map(str, values.ravel())).encode() + b" "
        elif not isinstance(part, str):
            data += values.astype(values.dtype.newbyteorder(order)).tobytes()
        elif form == "xdr":
            data += struct.pack(">i", len(part)) + part.encode() + bytes(-len(part) % 4)
        else:
            data += struct.pack("<i", len(part) + 1) + part.encode() + b"\0"
    return put(path, data + b"}" * (form == "text"))


def scirun_field(folder, form="little"):
    mesh = "TetVolMesh<TetLinearLgn<Point>>"
    units = ["PropertyManager", 2, 1, "units", 1, 2, "Property<string>", 2, 0, "cm"]
    parts = [f"GenericField<{mesh},TetLinearLgn<double>,vector<double>>", 3, "Field", 3, "PropertyManager", 2, 0]
    parts += [mesh, 4, "Mesh", 2, *units, "STLVector", 2, 7, NODES / 10]
    parts += ["STLIndexVector", 1, np.int64([32, 8]), TETRAHEDRA.astype("i8"), "TetLinearLgn<Point>", 1]
    return scirun(folder / "a.fld", [*parts, "STLVector", 2, 7, np.arange(7.0)], form)


def scirun_matrix(folder, form="little"):
    named = ["PropertyManager", 2, 1, "name", 1, 2, "Property<string>", 2, 0, "potentials"]
    parts = ["DenseMatrix", 4, "Matrix", 3, *named, np.int64(COUNTS.shape), 0, 1.0 * COUNTS]
    return scirun(folder / "scirun.mat", parts, form)


def workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["Digitised on Monday"])
    sheet = book.create_sheet("Vest")
    for row in (["name", "x (cm)", "y (cm)", "z (cm)"], ["A1", 1, 2.5, 3], [], ["A2", 4, 5, -7]):
        sheet.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def bids(folder):
    put(folder / "sub-1_coordsystem.json", '{"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "cm"}')
    return put(folder / "sub-1_electrodes.tsv", "name\tx\ty\tz\nREF\tn/a\tn/a\tn/a\nA1\t1\t2\t3\nA2\t4\t5\t7\n")


def mbf(folder):
    return put(folder / "a.bsm", b";;mbfmat\n" + struct.pack("<i3x2i", 24, *COUNTS.shape) + (1.0 * COUNTS).tobytes())


def nifti_2(folder):
    image = nibabel.Nifti2Image(np.arange(24, dtype="i2").reshape(2, 3, 4), np.diag([2, 3, 4, 1]))
    image.to_filename(folder / "two.nii")
    return folder / "two.nii"
