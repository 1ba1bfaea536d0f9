"""The command that goes from a scan to surfaces."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from studio.cli.terminal import Out, Spacing, concerning, progress, require_apart, tell


def segment(
    scan: Annotated[str, Argument(help="A chest CT: a DICOM folder, NIfTI, NRRD or MHA.")],
    out: Out,
    edge: Annotated[float, Option(help="The side of the heart's triangles, in mm.")] = 10.0,
    labels: Annotated[Path | None, Option(help="A label map to use instead of segmenting.")] = None,
    spacing: Spacing = None,
) -> None:
    """Label body, lungs, heart and bone, fit the heart's chambers, and write surfaces that are ready to solve on."""
    from segmentation.core.errors import require_positive
    from segmentation.heart import account
    from segmentation.images.automatic import segment_heart
    from studio import formats
    from studio.commands.anatomy import chambers, model_folder
    from studio.commands.anatomy.scans import labels_on
    from studio.commands.anatomy.surfaces import make_surfaces
    from studio.model.contents import Contents
    from studio.views.report import write_report

    require_positive("--edge", edge)
    require_apart(out, ["labels.nii.gz", "chambers/labels.nii.gz"], scan, labels)
    with progress():
        volume = formats.read_scan(scan, spacing=spacing)
        given = None if labels is None else formats.read_labels(labels)
        with concerning(scan, *filter(None, [labels])):
            if given is None:
                found, heart = segment_heart(volume)
            else:
                found, heart = labels_on(volume, given), None
        formats.write_volume(out / "labels.nii.gz", found)
        contents = Contents(title=Path(scan).name, scan=volume.aligned(), labels=found.aligned(), heart_model=heart)
        with concerning(labels or scan):
            contents = contents.changed(make_surfaces(contents, edge=edge))
        heart = contents.heart_model
        inner = {} if heart is None else chambers.chamber_surfaces(heart)
        files = {f"{Path(name).name}.ply": surface for name, surface in contents.surfaces.items() if name not in inner}
        for name, surface in files.items():
            formats.write_surface(out / name, surface)
        if heart is None:
            model_folder.remove_chambers(out)
        else:
            model_folder.write_chambers(out, heart, volume)
        write_report(out / "report.html", contents)
    tell(volume.notes + found.notes)
    written = ["labels.nii.gz", *files]
    if heart is not None:
        written.append("chambers/")
        tell([account.provenance(heart)])
        if heart.doubtful:
            print(f"Warning: {account.POOR_FIT}", file=sys.stderr)
        print(", ".join(f"{name} {value}" for name, value in account.measurements(heart).items()) + ".")
    print(f"Wrote {', '.join(written)} and report.html in {out}.")
