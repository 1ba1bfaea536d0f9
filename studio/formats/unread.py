"""Formats that are recognised but not read, so that a refusal can name them and say what to do."""

from dataclasses import dataclass

from studio.formats.recognition import Start, Test, begins, named, other_half, reads_as

_MESH = "Export the surface as PLY, STL or VTK"
_VOLUME = "Convert it to NIfTI or NRRD, as 3D Slicer can"
_SIGNALS = "Export the signals as EDF, BDF, MATLAB or CSV"
_UNPACK = "Unpack it, and open what it holds"
_TABLE = "Save the sheet as .xlsx or CSV"


@dataclass(frozen=True)
class Unread:
    name: str
    mark: Test
    remedy: str


def _zip_with(ending: str) -> Test:
    return lambda file: any(name.lower().endswith(ending) for name in file.members)


def _xml(root: str) -> Test:
    return reads_as(rf"(<[?!][^>]*>\s*)*<(\w+:)?({root})[\s>]")


def _alone(suffix: str, header: str) -> Test:
    return lambda file: file.suffix == suffix and "\0" in file.text and not other_half(file.path, suffix, header)


def _is_other_gzip(file: Start) -> bool:
    return file.unpacked != file.head and not file.name.endswith(".img.gz")


BEFORE_MARKS = (
    Unread("an OpenDocument file", lambda file: "content.xml" in file.members, _TABLE),
    Unread("a binary Excel workbook", _zip_with("workbook.bin"), _TABLE),
    Unread("a Word document", _zip_with("word/document.xml"), "Save the table as CSV"),
    Unread("a 3MF model", _zip_with(".model"), _MESH),
    Unread("a 3D Slicer bundle", _zip_with(".mrml"), _UNPACK),
    Unread("a 3D Slicer scene", _xml("MRML"), "Open its volumes, models and markups"),
    Unread("a SCIRun network", lambda file: file.suffix in (".srn", ".srn5"), "Open its fields and matrices"),
    Unread("an HL7 annotated ECG", _xml("AnnotatedECG"), _SIGNALS),
    Unread("a Philips XML ECG", _xml("restingecgdata"), _SIGNALS),
    Unread("a GE CardioSoft or Sapphire XML ECG", _xml("CardiologyXML|sapphire"), _SIGNALS),
    Unread("a Mortara XML ECG", _xml("ECG"), _SIGNALS),
    Unread("a CARTO study's index", _xml("Study|Point|Points"), "Open a map's .mesh, or a point's ECG_Export.txt"),
    Unread("an EnSite model", _xml("DIF"), _MESH),
    Unread("a GIFTI, COLLADA or XDMF mesh", _xml("GIFTI|COLLADA|Xdmf"), _MESH),
    Unread("a web page", reads_as(r"(?i)<!doctype html|<html"), "Download the file itself"),
    Unread(
        "a ParaView collection",
        reads_as(r"(<\?[^>]*>\s*)?<VTKFile[^>]*type=.(Collection|vtkMultiBlock|PUnstructured|PPolyData)"),
        "Open the .vtp or .vtu files that it lists",
    ),
    Unread("a MINC volume", lambda file: file.suffix == ".mnc", _VOLUME),
    Unread("a FreeSurfer volume", named(".mgz", ".mgh"), _VOLUME),
)
"""These would pass for a format that is read, such as any XML file or zip archive."""

AFTER_MARKS = (
    Unread("an older Office file, such as an .xls workbook", begins(rb"\xd0\xcf\x11\xe0"), _TABLE),
    Unread("a PDF document", begins(rb"%PDF-"), "Export the data themselves"),
    Unread("a 7-Zip or RAR archive", begins(rb"7z\xbc\xaf|Rar!\x1a"), _UNPACK),
    Unread("a tar archive", begins(rb".{257}ustar"), _UNPACK),
    Unread("a bzip2 or xz archive", begins(rb"BZh[1-9]1AY|\xfd7zXZ"), _UNPACK),
    Unread("a gzip archive of something other than NIfTI", _is_other_gzip, _UNPACK),
    Unread("a video", begins(rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3"), "Export the cine as DICOM or as images"),
    Unread("a Git LFS pointer", begins(rb"version https://git-lfs"), "Fetch the file itself with git lfs pull"),
    Unread("an ISHNE Holter recording", begins(rb"ISHNE1\.0"), _SIGNALS),
    Unread("an SCP-ECG recording", begins(rb".{16}SCPECG"), _SIGNALS),
    Unread("an MFER recording", begins(rb"@ MFR "), _SIGNALS),
    Unread("a GDF recording", begins(rb"GDF [0-9]\."), _SIGNALS),
    Unread("a FIF recording", begins(rb"\0\0\0\x64\0\0\0\x1f"), _SIGNALS),
    Unread("a TDMS recording", begins(rb"TDSm"), _SIGNALS),
    Unread("a Neuroscan or ANT recording", named(".cnt"), _SIGNALS),
    Unread("an AcqKnowledge or CVRTI acquisition", named(".acq", ".ac2"), _SIGNALS),
    Unread("a CVRTI graphicsio file", named(".tsdf", ".geom"), "Convert it to MATLAB, as PFEIFER can"),
    Unread("an EnSite export", reads_as(r".{0,400}(St\. Jude Medical|Export Data Element)"), _SIGNALS),
    Unread("a CARTO list of points", reads_as(r"VERSION_[0-9]_[0-9]"), "Open the map's .mesh"),
    Unread("an ECGSIM case", named(".ecgsimcase"), "Export the case from ECGSIM, and open those files"),
    Unread("a binary openCARP mesh", named(".bpts", ".belem"), "Convert it to text with meshtool"),
    Unread("a file of openCARP fibres", named(".lon"), "Open the mesh's .pts or .elem"),
    Unread("an Abaqus mesh", reads_as(r"(?i)(\*\*[^\n]*\s+)*\*(heading|node|part)\b"), _MESH),
    Unread("an ASA mesh or electrode list", reads_as(r".{0,400}NumberPositions"), "Save it as PLY or as a table"),
    Unread("BrainVision data without its header", _alone(".eeg", ".vhdr"), "Put the .vhdr file beside it"),
    Unread("an image without its header", _alone(".img", ".hdr"), "Put the .hdr file beside it"),
    Unread("a TetGen mesh", named(".node", ".ele"), _MESH),
    Unread("a CMISS mesh", named(".exnode", ".exelem", ".ipnode", ".ipelem"), _MESH),
    Unread("a glTF model", begins(rb"glTF"), _MESH),
    Unread("a STEP model", reads_as(r"ISO-10303-21"), _MESH),
    Unread("a VRML model", reads_as(r"#VRML"), _MESH),
    Unread("an Amira or Avizo file", reads_as(r"# (AmiraMesh|Avizo|HyperSurface)"), "Export it as NIfTI or PLY"),
    Unread("a Philips PAR/REC volume", reads_as(r"# === DATA DESCRIPTION FILE"), _VOLUME),
)


def refusal(file: Start, table: tuple[Unread, ...]) -> str | None:
    """Return why a file is not read, if it is of one of some formats."""
    for row in table:
        if row.mark(file):
            return f"It is {row.name}, which is not read. {row.remedy}."
    return None
