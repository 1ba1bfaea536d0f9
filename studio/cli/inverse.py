"""The command that goes from a recording back to the heart."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from studio.cli.outputs import finish
from studio.cli.simulate import WRITTEN
from studio.cli.terminal import (
    Axes,
    ElectrodeUnit,
    LengthUnit,
    Out,
    SampleRate,
    SignalUnit,
    progress,
    require_apart,
    tell,
)
from studio.model.inverse_methods import INVERSE_METHODS
from studio.views.opengl_probe import begin_probe

if TYPE_CHECKING:
    from studio.model.settings import InverseSettings


def inverse(
    signals: Annotated[str, Option(help="The recording.")],
    out: Out,
    torso: Annotated[str | None, Option(help="The skin's closed surface.")] = None,
    heart: Annotated[
        str | None, Option(help="The heart's closed surface; for activation imaging, the ventricles.")
    ] = None,
    model: Annotated[
        Path | None, Option(help="A folder that `segment` wrote, in place of --torso, --heart and --lung.")
    ] = None,
    electrodes: Annotated[str | None, Option(help="The electrodes' positions.")] = None,
    transfer: Annotated[
        str | None, Option(help="Your own (leads, heart vertices) matrix, in place of --torso and --electrodes.")
    ] = None,
    channels: Annotated[str | None, Option(help="Each electrode's channel, from 1, such as 1-192.")] = None,
    sample_rate: SampleRate = None,
    method: Annotated[str, Option(help=f"One of {', '.join(INVERSE_METHODS)}.")] = "tikhonov",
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
    baseline: Annotated[
        bool | None, Option(help="Remove the baseline, or not. By default it is removed from 2 s of signal or more.")
    ] = None,
    mains: Annotated[float | None, Option(help="Remove hum at this frequency in Hz.")] = None,
    lung: Annotated[list[str] | None, Option(help="A lung's surface; may be given again.")] = None,
    truth: Annotated[
        str | None, Option(help="Potentials measured at the heart's vertices: a file, or channels of the recording.")
    ] = None,
    locate_heart: Annotated[
        bool, Option("--locate-heart", help="First move the heart, if the signals clearly put it elsewhere.")
    ] = False,
    resolution: Annotated[
        bool, Option("--resolution", help="Also map the point spread, and give the noise amplification.")
    ] = False,
    pattern: Annotated[int | None, Option(help="Also map this singular vector, from 1, on heart and torso.")] = None,
    spread: Annotated[bool, Option("--spread", help="Also map the uncertainty under noise and a moved heart.")] = False,
    report: Annotated[bool, Option(help="Write report.html and its pictures, or save that time.")] = True,
    length_unit: LengthUnit = None,
    electrode_unit: ElectrodeUnit = None,
    axes: Axes = None,
    signal_unit: SignalUnit = None,
) -> None:
    """Reconstruct the heart's potentials and activation from a recording."""
    if report:
        begin_probe()
    from studio.cli import inverse_inputs as inputs
    from studio.commands.inverse import diagnostics, location, reconstruction
    from studio.model.settings import InverseSettings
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
    _check_options(settings, truth=truth is not None, on_outline=locate_heart or pattern is not None)
    files = inputs.Files(
        signals=signals,
        torso=torso,
        heart=heart,
        lungs=tuple(lung or ()),
        model=model,
        electrodes=electrodes,
        transfer=transfer,
        truth=truth,
    )
    require_apart(out, WRITTEN, heart, signals, torso, electrodes, transfer, truth, *files.lungs)
    with progress():
        contents = inputs.read_body(files, settings, length_unit=length_unit, electrode_unit=electrode_unit, axes=axes)
        contents = inputs.with_recording(contents, files, channels, sample_rate=sample_rate, signal_unit=signal_unit)
        contents = inputs.with_processing(contents, files, average=average, baseline=baseline, mains=mains, bad=bad)
        inputs.check(contents, files)

        study = Study(contents)
        command = location.locate_heart if locate_heart else reconstruction.reconstruct
        study.edit(**command(study.contents))
        if resolution:
            study.edit(**diagnostics.map_resolution(study.contents))
        if pattern is not None:
            study.edit(**diagnostics.map_singular_vector(study.contents, pattern))
        if spread:
            study.edit(**diagnostics.map_uncertainty(study.contents))
    if contents.processing.baseline and baseline is None and not average:
        tell(["The recording is long, so its baseline and any hum were removed. Pass --no-baseline to keep them."])
    finish(study, inputs.on_given_heart(study.contents), out, report=report)


def _check_options(settings: "InverseSettings", *, truth: bool, on_outline: bool) -> None:
    """Refuse options that cannot work together, and name those that the method does not read."""
    from segmentation.core.errors import InputError

    method = settings.row
    if settings.rule == "fixed" and settings.regularisation is None:
        raise InputError("--rule fixed needs a λ. Give it with --regularisation.")
    if settings.rule == "optimum" and not truth:
        raise InputError("--rule optimum needs the true potentials. Give them with --truth, or choose another rule.")
    if method.surface != "heart" and (truth or on_outline):
        raise InputError(
            f"--truth, --locate-heart and --pattern work on heart-surface potentials, which --method {settings.method} "
            "does not give. Leave them out, or choose another --method."
        )
    usual = type(settings)()
    offered = {name for row in INVERSE_METHODS.values() for name in row.options}
    for name in sorted(offered - set(method.options)):
        if getattr(settings, name) != getattr(usual, name):
            tell([f"--{name.replace('_', '-')} has no effect on --method {settings.method}."])
