"""The command that goes from a scan to surfaces."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from studio.cli.terminal import Out, Spacing, concerning, progress, require_apart, tell

if TYPE_CHECKING:
    from segmentation.heart.model import Heart
    from segmentation.label_maps.label_map import LabelMap


def _label_map(path: Path | None, names: list[str]) -> "LabelMap | None":
    from segmentation.core.errors import InputError
    from studio.commands.anatomy.label_maps import parse_names
    from studio.formats.labels import read_label_map

    if path is None:
        if names:
            raise InputError("--label-name names the segments of a label map. Give the map with --labels.")
        return None
    parsed = parse_names(names)
    with concerning(path):
        return read_label_map(path).named(parsed)


def segment(
    scan: Annotated[str, Argument(help="A chest CT: a DICOM folder, NIfTI, NRRD or MHA.")],
    out: Out,
    edge: Annotated[float, Option(help="The side of the heart's triangles, in mm.")] = 10.0,
    labels: Annotated[
        Path | None, Option(help="A label map to use: a volume, a folder of masks, a DICOM SEG or an RTSTRUCT.")
    ] = None,
    spacing: Spacing = None,
    label_name: Annotated[
        list[str] | None, Option(help="What a segment of the label map is, such as 3=lv; may be given again.")
    ] = None,
) -> None:
    """Label body, lungs, heart and bone, fit the heart's chambers, and write surfaces that are ready to solve on."""
    from segmentation.core.errors import require_positive
    from segmentation.heart import account
    from segmentation.images.automatic import segment_heart
    from segmentation.label_maps.chambers import chamber_labels
    from segmentation.label_maps.importing import import_into
    from studio import formats
    from studio.commands.anatomy import chambers, model_folder
    from studio.commands.anatomy.surfaces import make_surfaces
    from studio.model.contents import Contents
    from studio.views.report import write_report

    require_positive("--edge", edge)
    require_apart(out, ["labels.nii.gz", "chambers/labels.nii.gz"], scan, labels)
    heart: Heart | None
    warnings: tuple[str, ...] = ()
    with progress():
        given = _label_map(labels, label_name or [])
        volume = formats.read_scan(scan, spacing=spacing)
        with concerning(scan, *filter(None, [labels])):
            if given is None:
                found, heart = segment_heart(volume)
            else:
                imported = import_into(volume, given)
                found, heart, warnings = imported.labels, imported.heart, imported.warnings
        formats.write_volume(out / "labels.nii.gz", found)
        contents = Contents(title=Path(scan).name, scan=volume.aligned(), labels=found.aligned(), heart_model=heart)
        with concerning(labels or scan):
            contents = contents.changed(make_surfaces(contents, edge=edge))
        heart = contents.heart_model
        inner = {} if heart is None else chambers.chamber_surfaces(heart)
        if given is not None and given.having("lv_cavity", "rv_cavity"):
            # Cavities that are labelled stand beside the other labels' surfaces.
            inner = {name: surface for name, surface in inner.items() if name == "ventricles"}
        files = {f"{Path(name).name}.ply": surface for name, surface in contents.surfaces.items() if name not in inner}
        for name, surface in files.items():
            formats.write_surface(out / name, surface)
        if heart is None:
            model_folder.remove_chambers(out)
        else:
            own = None if given is None else chamber_labels(given, heart, (volume.affine, volume.shape))
            model_folder.write_chambers(out, heart, volume, labels=own)
        write_report(out / "report.html", contents)
    tell(note for note in volume.notes + found.notes if note not in warnings)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    written = ["labels.nii.gz", *files]
    if heart is not None:
        written.append("chambers/")
        tell([account.provenance(heart)])
        if heart.doubtful and heart.source != "labels":
            print(f"Warning: {account.POOR_FIT}", file=sys.stderr)
        print(", ".join(f"{name} {value}" for name, value in account.measurements(heart).items()) + ".")
    print(f"Wrote {', '.join(written)} and report.html in {out}.")
