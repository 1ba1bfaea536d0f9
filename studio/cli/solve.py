"""Commands that run the chain: demo, segment, simulate and inverse."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from studio.cli.terminal import Axes, LengthUnit, Out, SampleRate, SignalUnit, Spacing, concerning, progress, tell

if TYPE_CHECKING:
    from studio.study.results import Result
    from studio.study.study import Study

Triple = tuple[float, float, float]


def _finish(study: "Study", result: "Result", out: Path) -> None:
    from studio.formats import numpy_files
    from studio.views.export import variables_of
    from studio.views.report import write_report

    with progress():
        numpy_files.write(out / "result.npz", variables_of(result))
        study.save(out / "study.ecgi")
        write_report(out / "report.html", study.contents, pictures=True)
    tell(result.notes)
    print(
        "".join(f"{name}: {value}\n" for name, value in result.figures.items())
        + f"The report is {(out / 'report.html').resolve()}"
    )


def demo(out: Out = Path("ecgi-demo")) -> None:
    """Run the whole chain on the phantom, with no display, and write its report."""
    from solvers.sources.presets import preset_beat
    from studio.study.study import Study

    with progress():
        study = Study.demo()
        study.edit(
            kept={"Sinus rhythm": study.simulate()},
            sources=(preset_beat("ectopic", study.contents.surface("ventricles")),),
        )
        study.simulate()
        result = study.reconstruct()
    _finish(study, result, out)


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
    from studio.study import anatomy
    from studio.study.contents import Contents
    from studio.views.report import write_report

    require_positive("--edge", edge)
    with progress():
        volume = formats.read_scan(scan, spacing=spacing)
        given = None if labels is None else formats.read_labels(labels)
        with concerning(scan, *filter(None, [labels])):
            found = segmentation.segment(volume) if given is None else anatomy.labels_on(volume, given)
        formats.write_volume(out / "labels.nii.gz", found)
        with concerning(labels or scan):
            surfaces = segmentation.surfaces_from_labels(found, edge=edge)
        for name, surface in surfaces.items():
            formats.write_surface(out / f"{Path(name).name}.ply", surface)
        shown = Contents(title=Path(scan).name, scan=volume.aligned(), labels=found.aligned())
        write_report(out / "report.html", replace(shown, surfaces=surfaces))
    tell(volume.notes + found.notes)
    print(f"Wrote labels.nii.gz, {', '.join(f'{name}.ply' for name in surfaces)} and report.html in {out}.")


def simulate(
    model: Annotated[Path, Argument(help="A folder that `segment` wrote, or a study.")],
    out: Out,
    source: Annotated[
        str | None,
        Option(
            help="sinus (the default, or a study's own sources), lbbb, rbbb, paced, ectopic, ischaemia, infarct "
            "or dipole."
        ),
    ] = None,
    position: Annotated[Triple | None, Option(help="Where to pace, or to put the dipole, in mm.")] = None,
    moment: Annotated[Triple | None, Option(help="The dipole's moment in µA·mm.")] = None,
    activation: Annotated[
        str | None, Option(help="A file with each ventricular vertex's activation time in ms.")
    ] = None,
    vcg: Annotated[str | None, Option(help="A recording whose Frank leads drive a dipole.")] = None,
    electrodes: Annotated[
        str | None, Option(help="A file, or layouts joined by +: 12-lead, frank, vest, jacket, octahedral.")
    ] = None,
    method: Annotated[str | None, Option(help="bem (the default), charge, grid or analytic.")] = None,
    spacing: Annotated[float | None, Option(help="The grid's spacing in mm.")] = None,
    length_unit: LengthUnit = None,
) -> None:
    """Compute the signals, maps and report of a source in a model."""
    from dataclasses import replace

    from devices.signals.recording import Recording
    from studio import formats
    from studio.study import anatomy, sources
    from studio.study.contents import Contents
    from studio.study.study import Study

    with progress(), concerning(model):
        study = (
            Study(Contents(title=model.name, surfaces=anatomy.read_model(model, length_unit=length_unit)))
            if model.is_dir()
            else Study.open(model)
        )
        study.conductor  # noqa: B018 - a defect is reported before any other work
        if electrodes is not None and not set(electrodes.split("+")) <= set(anatomy.LAYOUTS):
            study.edit(electrodes=formats.read_electrodes(electrodes, length_unit=length_unit))
        elif electrodes is not None or study.contents.electrodes is None:
            study.place_electrodes(electrodes.split("+") if electrodes else anatomy.USUAL_LAYOUTS)
        if activation is not None:
            study.edit(**sources.from_activation(study.contents, formats.read_matrix(activation)))
        elif vcg is not None:
            study.edit(**sources.from_vcg(study.contents, formats.read_recording(vcg)))
        elif source or position or moment or not study.contents.sources:
            study.edit(
                **sources.named(
                    study.contents,
                    source or ("dipole" if moment else "paced" if position else "sinus"),
                    position,
                    moment,
                )
            )
        solver = study.contents.solver
        study.edit(
            solver=replace(
                solver, method=method or solver.method, spacing=solver.spacing if spacing is None else spacing
            )
        )
        result = study.simulate()
    assert result.signals is not None and result.electrodes is not None
    formats.write_recording(out / "signals.csv", Recording(result.signals, result.sample_rate, result.electrodes.names))
    formats.write_electrodes(out / "electrodes.csv", result.electrodes)
    _finish(study, result, out)


def inverse(
    torso: Annotated[str, Option(help="The skin's closed surface.")],
    heart: Annotated[str, Option(help="The heart's closed surface; for activation imaging, the ventricles.")],
    electrodes: Annotated[str, Option(help="The electrodes' positions.")],
    signals: Annotated[str, Option(help="The recording.")],
    out: Out,
    channels: Annotated[str | None, Option(help="Each electrode's channel, from 1, such as 1-192.")] = None,
    sample_rate: SampleRate = None,
    method: Annotated[
        str,
        Option(
            help="tikhonov, tsvd, greensite, greensite-tsvd, mfs, tv, activation, on-off, dipole, gabor-nelson or "
            "multipole."
        ),
    ] = "tikhonov",
    order: Annotated[int, Option(help="What is kept small: 0 the potential, 1 its gradient, 2 its Laplacian.")] = 1,
    rule: Annotated[
        str,
        Option(help="lcurve, creso, zero-crossing, gcv, robust-gcv, discrepancy, fixed, or optimum (needs --truth)."),
    ] = "lcurve",
    regularisation: Annotated[float | None, Option(help="A fixed λ.")] = None,
    per_instant: Annotated[bool, Option("--per-instant", help="Choose λ for each sample.")] = False,
    noise: Annotated[float | None, Option(help="The noise in mV, for discrepancy and on-off.")] = None,
    timing: Annotated[str, Option(help="Activation times by gradient, slope or delays.")] = "gradient",
    start: Annotated[str, Option(help="Activation imaging's start: auto, critical, focus or foci.")] = "auto",
    window: Annotated[tuple[float, float] | None, Option(help="The first and last time to use, in ms.")] = None,
    bad: Annotated[str | None, Option(help="Channels to leave out, such as 7,31-33.")] = None,
    average: Annotated[
        bool, Option("--average", help="Remove the baseline, find bad leads, and average the beats first.")
    ] = False,
    mains: Annotated[float | None, Option(help="Remove hum at this frequency in Hz.")] = None,
    lung: Annotated[list[str] | None, Option(help="A lung's surface; may be given again.")] = None,
    truth: Annotated[
        str | None, Option(help="Potentials measured at the heart's vertices: a file, or channels of the recording.")
    ] = None,
    spread: Annotated[bool, Option("--spread", help="Also map the spread under noise and a moved heart.")] = False,
    length_unit: LengthUnit = None,
    axes: Axes = None,
    signal_unit: SignalUnit = None,
) -> None:
    """Reconstruct the heart's potentials and activation from a recording."""
    import re
    from dataclasses import replace

    from devices.electrodes.electrodes import parse_channels
    from studio import formats
    from studio.study import inverse as inverses
    from studio.study import measured
    from studio.study.contents import Contents
    from studio.study.settings import InverseSettings, Processing
    from studio.study.study import Study

    settings = InverseSettings(
        method=method,
        order=order,
        rule=rule,
        regularisation=regularisation,
        per_instant=per_instant,
        noise=noise,
        timing=timing,
        start=start,
        window=window,
    )
    files = {"torso": torso, "ventricles" if method == "activation" else "heart": heart} | {
        f"lung_{k}": file for k, file in enumerate(lung or (), 1)
    }
    surfaces = {name: formats.read_surface(file, length_unit=length_unit, axes=axes) for name, file in files.items()}
    leads = formats.read_electrodes(electrodes, length_unit=length_unit, axes=axes)
    recording = formats.read_recording(signals, sample_rate=sample_rate, signal_unit=signal_unit, leads=len(leads))
    processing = Processing(
        baseline=average, detect=average, average=average, mains=mains, rejected=parse_channels(bad) if bad else ()
    )
    with progress():
        with concerning(electrodes, signals):
            leads = replace(leads, channels=parse_channels(channels)) if channels else leads
            study = Study(
                Contents(
                    title=Path(signals).name,
                    surfaces=surfaces,
                    electrodes=leads,
                    recording=recording,
                    processing=processing,
                    inverse=settings,
                )
            )
            measured.measured(study.contents)
        with concerning(*files.values()):
            study.conductor  # noqa: B018 - so that a defect is blamed on the meshes
        if truth is not None:
            known = (
                parse_channels(truth)
                if re.fullmatch(r"[-0-9, ]+", truth)
                else formats.read_recording(
                    truth, signal_unit=signal_unit, leads=len(surfaces.get("heart", surfaces["torso"]).vertices)
                )
            )
            study.edit(**measured.with_truth(study.contents, known))
        study.edit(**(inverses.with_spread if spread else inverses.reconstructed)(study.contents))
    assert study.contents.reconstruction is not None
    _finish(study, study.contents.reconstruction, out)
