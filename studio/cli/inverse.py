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
    concerning,
    progress,
    require_apart,
    tell,
)
from studio.model.inverse_methods import INVERSE_METHODS

if TYPE_CHECKING:
    from studio.model.settings import InverseSettings


def inverse(
    torso: Annotated[str, Option(help="The skin's closed surface.")],
    heart: Annotated[str, Option(help="The heart's closed surface; for activation imaging, the ventricles.")],
    electrodes: Annotated[str, Option(help="The electrodes' positions.")],
    signals: Annotated[str, Option(help="The recording.")],
    out: Out,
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
        bool, Option("--resolution", help="Also map the blur, and give the noise amplification.")
    ] = False,
    pattern: Annotated[int | None, Option(help="Also map this singular pattern, from 1, on heart and torso.")] = None,
    spread: Annotated[bool, Option("--spread", help="Also map the spread under noise and a moved heart.")] = False,
    length_unit: LengthUnit = None,
    electrode_unit: ElectrodeUnit = None,
    axes: Axes = None,
    signal_unit: SignalUnit = None,
) -> None:
    """Reconstruct the heart's potentials and activation from a recording."""
    import re
    from dataclasses import replace

    from devices.electrodes.electrodes import parse_channels
    from segmentation.core.errors import InputError
    from studio import formats
    from studio.commands.inverse import diagnostics, location, reconstruction
    from studio.commands.inverse.case import case_of
    from studio.commands.signals import measured
    from studio.model.contents import Contents
    from studio.model.settings import InverseSettings, Processing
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
    files = {"torso": torso, settings.row.surface: heart}
    files |= {f"lung_{number}": file for number, file in enumerate(lung or (), 1)}
    require_apart(out, WRITTEN, *files.values(), electrodes, signals, truth)
    surfaces = {name: formats.read_surface(file, length_unit=length_unit, axes=axes) for name, file in files.items()}
    leads = formats.read_electrodes(electrodes, length_unit=electrode_unit or length_unit, axes=axes)
    recording = formats.read_recording(signals, sample_rate=sample_rate, signal_unit=signal_unit, leads=len(leads))
    usual = Processing() if baseline is False else measured.usual_processing(recording)
    processing = Processing(
        baseline=average or usual.baseline if baseline is None else baseline,
        detect=average or usual.detect,
        average=average,
        mains=usual.mains if mains is None else mains,
        rejected=parse_channels(bad) if bad else (),
    )
    if max(processing.rejected, default=0) > len(recording.signals):
        raise InputError(
            f"{signals} has {len(recording.signals)} channels, and --bad names {max(processing.rejected)}. "
            "Check the list."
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
            skin, inner = (abs(surface.volume) for surface in list(surfaces.values())[:2])
            if inner > skin and all(surface.closed for surface in surfaces.values()):
                raise InputError("The heart is larger than the torso. Check their units; are they swapped?")
            study.conductor  # noqa: B018 - so that a defect is blamed on the meshes
        if truth is not None:
            known = (
                parse_channels(truth)
                if re.fullmatch(r"[-0-9, ]+", truth)
                else formats.read_recording(truth, signal_unit=signal_unit, leads=len(surfaces["heart"].vertices))
            )
            with concerning(signals if isinstance(known, tuple) else truth):
                study.edit(**measured.set_truth(study.contents, known))
        with concerning(electrodes, signals):
            case_of(study.contents)
        command = location.locate_heart if locate_heart else reconstruction.reconstruct
        study.edit(**command(study.contents))
        if resolution:
            study.edit(**diagnostics.map_resolution(study.contents))
        if pattern is not None:
            study.edit(**diagnostics.map_singular_vector(study.contents, pattern))
        if spread:
            study.edit(**diagnostics.map_uncertainty(study.contents))
    result = study.contents.reconstruction
    assert result is not None
    # Simulated signals are inverted on other meshes, and the arrays must follow the vertices of the user's.
    own = study.contents.surface(settings.row.surface)
    result = replace(result, maps={k: made if made.on_torso else made.on(own) for k, made in result.maps.items()})
    if usual.baseline and baseline is None and not average:
        tell(["The recording is long, so its baseline and any hum were removed. Pass --no-baseline to keep them."])
    finish(study, result, out)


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
