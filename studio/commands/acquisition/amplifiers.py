"""The table of amplifiers, which the Jacket step and `ecgi-studio record` both read."""

from collections.abc import Callable
from dataclasses import dataclass

from devices.amplifiers import activeview, lsl
from devices.amplifiers.amplifier import GAIN, Amplifier
from devices.amplifiers.replay import ReplayAmplifier
from devices.amplifiers.simulator import SimulatedAmplifier
from segmentation.core.errors import InputError
from studio import formats
from studio.commands.acquisition import jacket
from studio.model.contents import Contents


@dataclass(frozen=True, kw_only=True)
class AmplifierSettings:
    """The options of all amplifiers. Each reads only those that its row names."""

    host: str = "127.0.0.1"
    port: int = activeview.PORT
    channels: int = 256
    """Without the status channel."""
    sample_rate: float = 2048.0
    gain: float = GAIN
    """In µV for each count."""
    status: bool = True
    """Whether BioSemi's status channel is sent."""
    stream: str = ""
    file: str = ""
    file_rate: float | None = None
    """The sample rate of a replayed file, where it gives none itself."""
    loop: bool = False
    faults: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class AmplifierKind:
    """A row of the table."""

    title: str
    options: tuple[str, ...]
    """The fields of `AmplifierSettings` that apply."""
    make: Callable[[AmplifierSettings, Contents], Amplifier]
    """Returns the driver, not yet connected. It may be slow, so the window calls it in a job."""
    required: tuple[str, ...] = ()
    """The options that the command line has no default for."""
    serves_study: bool = False
    """Whether it plays the study's simulation, which must then be solved first."""
    find_streams: Callable[[], dict[str, str]] | None = None
    """Returns a description of each stream on offer, by its name."""
    banner: str = ""
    """Shown over the live view, so that nobody takes the signals for a subject's."""


def _simulator(settings: AmplifierSettings, contents: Contents) -> Amplifier:
    beat = jacket.served_beat(contents)
    continuous = jacket.serves_rhythm(contents)
    return SimulatedAmplifier(beat, sample_rate=settings.sample_rate, faults=settings.faults, continuous=continuous)


def _activeview(settings: AmplifierSettings, contents: Contents) -> Amplifier:
    return activeview.ActiViewAmplifier(
        settings.host,
        settings.port,
        channels=settings.channels,
        sample_rate=settings.sample_rate,
        gain=settings.gain,
        status=settings.status,
    )


def _lsl(settings: AmplifierSettings, contents: Contents) -> Amplifier:
    if not settings.stream:
        raise InputError("No stream is chosen. Press Find streams first.")
    return lsl.LslAmplifier(settings.stream)


def _lsl_streams() -> dict[str, str]:
    return lsl.find_streams()


def _replay(settings: AmplifierSettings, contents: Contents) -> Amplifier:
    recording = contents.recording
    if settings.file:
        recording = formats.read_recording(settings.file, sample_rate=settings.file_rate)
    if recording is None:
        raise InputError("There is no recording to replay. Choose a file first.")
    return ReplayAmplifier(recording, loop=settings.loop)


AMPLIFIERS = {
    "simulator": AmplifierKind(
        title="Simulated jacket", options=("faults", "sample_rate"), make=_simulator, serves_study=True
    ),
    "activeview": AmplifierKind(
        title="BioSemi ActiView",
        options=("host", "port", "channels", "sample_rate", "gain", "status"),
        required=("channels",),
        make=_activeview,
    ),
    "lsl": AmplifierKind(
        title="LSL stream", options=("stream",), required=("stream",), make=_lsl, find_streams=_lsl_streams
    ),
    "replay": AmplifierKind(
        title="Replay a file",
        options=("file", "file_rate", "loop"),
        required=("file",),
        make=_replay,
        banner="REPLAY of a recording.",
    ),
}
