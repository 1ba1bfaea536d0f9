"""Make a study from the files that the inverse command names, and blame each fault on its file."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import parse_channels
from devices.signals.recording import Recording
from segmentation.core.errors import InputError
from studio import formats
from studio.cli.terminal import concerning
from studio.commands.anatomy.model_folder import read_model
from studio.commands.forward.simulation import conductor_of
from studio.commands.inverse.case import SOURCE_SURFACES, case_of
from studio.commands.inverse.methods.automatic import has_cavities
from studio.commands.inverse.settings import set_transfer
from studio.commands.signals import measured
from studio.model.contents import Contents, present
from studio.model.results import Result
from studio.model.settings import InverseSettings, Processing


@dataclass(frozen=True, kw_only=True)
class Files:
    signals: str
    torso: str | None
    heart: str | None
    lungs: tuple[str, ...]
    model: Path | None
    electrodes: str | None
    transfer: str | None
    truth: str | None
    """A file, or a list of the recording's channels."""

    def __post_init__(self) -> None:
        if self.model is not None and (self.torso or self.heart or self.lungs):
            raise InputError("--model holds all the surfaces. Leave out --torso, --heart and --lung, or --model.")
        if self.model is None and self.heart is None:
            raise InputError("There is no heart. Give its surface with --heart, or a folder with --model.")
        if self.transfer is None and not ((self.torso or self.model) and self.electrodes):
            raise InputError("The body is not described. Give --torso and --electrodes, or a matrix with --transfer.")
        if self.transfer is not None and self.lungs:
            raise InputError("A transfer matrix already holds the lungs' effect. Leave out --lung, or --transfer.")

    @property
    def meshes(self) -> list[object]:
        return [file for file in (self.model, self.torso, self.heart, *self.lungs) if file is not None]


def _read_surfaces(files: Files, settings: InverseSettings, length_unit: str | None, axes: str | None) -> Contents:
    if files.model is not None:
        return read_model(files.model, length_unit=length_unit, axes=axes)
    read = partial(formats.read_surface, length_unit=length_unit, axes=axes)
    surfaces = {} if files.torso is None else {"torso": read(files.torso)}
    heart = read(present(files.heart))
    # Ventricles are a source and no region. What a user's matrix applies to, the matrix itself tells.
    hollow = settings.method == "auto" and files.transfer is None and files.truth is None and has_cavities(heart)
    surfaces["ventricles" if hollow else settings.row.surface] = heart
    surfaces |= {f"lung_{number}": read(file) for number, file in enumerate(files.lungs, 1)}
    return Contents(surfaces=surfaces)


def read_body(
    files: Files, settings: InverseSettings, *, length_unit: str | None, electrode_unit: str | None, axes: str | None
) -> Contents:
    """Return the surfaces, with the electrodes or the transfer matrix."""
    contents = _read_surfaces(files, settings, length_unit, axes)
    contents = replace(contents, title=Path(files.signals).name, inverse=settings)
    if files.electrodes is not None:
        unit = electrode_unit or length_unit
        contents = replace(contents, electrodes=formats.read_electrodes(files.electrodes, length_unit=unit, axes=axes))
    if files.transfer is not None:
        with concerning(files.transfer, files.heart or files.model):
            contents = contents.changed(set_transfer(contents, formats.read_matrix(files.transfer)))
    return contents


def with_recording(
    contents: Contents, files: Files, channels: str | None, *, sample_rate: float | None, signal_unit: str | None
) -> Contents:
    """Add the recording, its channels' order and the truth."""
    electrodes = contents.electrodes
    leads = len(present(contents.transfer) if electrodes is None else electrodes)
    recording = formats.read_recording(files.signals, sample_rate=sample_rate, signal_unit=signal_unit, leads=leads)
    contents = replace(contents, recording=recording)
    if files.truth is not None and re.fullmatch(r"[-0-9, ]+", files.truth):
        with concerning(files.signals):
            contents = contents.changed(measured.set_truth(contents, parse_channels(files.truth)))
    elif files.truth is not None:
        vertices = len(contents.surface("heart").vertices)
        known = formats.read_recording(files.truth, signal_unit=signal_unit, leads=vertices)
        with concerning(files.truth):
            contents = contents.changed(measured.set_truth(contents, known))
    if not channels:
        return contents
    with concerning(files.electrodes or files.transfer, files.signals):
        if electrodes is None:
            return replace(contents, recording=_only(recording, parse_channels(channels)))
        return replace(contents, electrodes=replace(electrodes, channels=parse_channels(channels)))


def _only(recording: Recording, channels: tuple[int, ...]) -> Recording:
    """Return some channels of a recording, for a matrix whose rows have no electrodes to carry their numbers."""
    if max(channels) > len(recording.signals):
        raise InputError(f"There is no channel {max(channels)}: the recording has {len(recording.signals)}.")
    return replace(
        recording,
        signals=recording.signals[np.array(channels) - 1],
        names=tuple(recording.names[channel - 1] for channel in channels),
        bad_channels=tuple(row for row, channel in enumerate(channels, 1) if channel in recording.bad_channels),
    )


def with_processing(
    contents: Contents, files: Files, *, average: bool, baseline: bool | None, mains: float | None, bad: str | None
) -> Contents:
    """Add the cleaning that the recording needs, as far as the options do not overrule it."""
    recording = present(contents.recording)
    usual = Processing() if baseline is False else measured.usual_processing(recording)
    processing = replace(
        usual,
        baseline=(average or usual.baseline) if baseline is None else baseline,
        detect=average or usual.detect,
        average=average,
        mains=usual.mains if mains is None else mains,
        rejected=parse_channels(bad) if bad else (),
    )
    if max(processing.rejected, default=0) > len(recording.signals):
        raise InputError(
            f"{files.signals} has {len(recording.signals)} channels, and --bad names {max(processing.rejected)}. "
            "Check the list."
        )
    return replace(contents, processing=processing)


def check(contents: Contents, files: Files) -> None:
    """Refuse what cannot be solved, with the names of the files concerned."""
    with concerning(files.electrodes or files.transfer, files.signals):
        measured.processed(contents.recording, contents.electrodes, contents.processing)
    if files.transfer is None:
        with concerning(*files.meshes):
            torso = contents.surface("torso")
            heart = contents.surfaces.get("ventricles") or contents.surface("heart")
            if torso.closed and heart.closed and abs(heart.volume) > abs(torso.volume):
                raise InputError("The heart is larger than the torso. Check their units; are they swapped?")
            conductor_of(contents)
    with concerning(files.transfer or files.electrodes, files.signals):
        case_of(contents)


def on_given_heart(contents: Contents) -> Result:
    """Return the reconstruction on the vertices of the user's file, as simulated signals are inverted on others."""
    result = present(contents.reconstruction)
    given = [contents.surfaces[name] for name in SOURCE_SURFACES if name in contents.surfaces]
    maps = dict(result.maps)
    for name, made in result.maps.items():
        if not made.on_torso:
            area = made.surface.face_areas.sum()
            maps[name] = made.on(min(given, key=lambda surface: abs(surface.face_areas.sum() - area)))
    return replace(result, maps=maps)
