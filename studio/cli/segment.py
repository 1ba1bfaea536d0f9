"""The command that goes from a scan to surfaces."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from studio.cli.terminal import Out, Spacing, concerning, progress, require_apart, tell

if TYPE_CHECKING:
    pass


def segment(
    scan: Annotated[str, Argument(help="A chest CT: a DICOM folder, NIfTI, NRRD or MHA.")],
    out: Out,
    edge: Annotated[float, Option(help="The side of the heart's triangles, in mm.")] = 10.0,
    labels: Annotated[Path | None, Option(help="A label map to use instead of segmenting.")] = None,
    spacing: Spacing = None,
) -> None:
    """Label body, lungs, heart and bone, and write surfaces that are ready to solve on."""
    from dataclasses import replace

    import segmentation
    from segmentation.core.errors import require_positive
    from studio import formats
    from studio.commands.anatomy.scans import labels_on
    from studio.model.contents import Contents
    from studio.views.report import write_report

    require_positive("--edge", edge)
    require_apart(out, ["labels.nii.gz"], scan, labels)
    with progress():
        volume = formats.read_scan(scan, spacing=spacing)
        given = None if labels is None else formats.read_labels(labels)
        with concerning(scan, *filter(None, [labels])):
            found = segmentation.segment(volume) if given is None else labels_on(volume, given)
        formats.write_volume(out / "labels.nii.gz", found)
        with concerning(labels or scan):
            surfaces = segmentation.surfaces_from_labels(found, edge=edge)
        for name, surface in surfaces.items():
            formats.write_surface(out / f"{Path(name).name}.ply", surface)
        shown = Contents(title=Path(scan).name, scan=volume.aligned(), labels=found.aligned())
        write_report(out / "report.html", replace(shown, surfaces=surfaces))
    tell(volume.notes + found.notes)
    print(f"Wrote labels.nii.gz, {', '.join(f'{name}.ply' for name in surfaces)} and report.html in {out}.")
