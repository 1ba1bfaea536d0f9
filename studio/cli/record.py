"""The command that records from an amplifier."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from studio.cli.terminal import concerning, progress, tell

if TYPE_CHECKING:
    from devices.amplifiers.acquisition import Acquisition
    from devices.amplifiers.amplifier import Amplifier
    from studio.commands.acquisition.recorder import Recorder

_OPTIONS = {
    "simulator": ("--study", "--fault", "--sample-rate"),
    "activeview": ("--host", "--port", "--channels", "--sample-rate", "--gain", "--no-status"),
    "lsl": ("--stream",),
    "replay": ("--file", "--sample-rate"),
}
_NEEDED = {"activeview": "--channels", "lsl": "--stream", "replay": "--file"}


def record(
    out: Annotated[
        Path | None, Option(help="A new .bdf file, or a folder; by default the folder that the window lists.")
    ] = None,
    seconds: Annotated[float | None, Option(help="How long to record; by default until Ctrl+C.")] = None,
    subject: Annotated[str, Option(help="A label for the subject. Use a code, not a name.")] = "",
    device: Annotated[str, Option(help="simulator, activeview, lsl or replay.")] = "simulator",
    study: Annotated[Path | None, Option(help="Simulator: the study whose beat to serve, if not the demo.")] = None,
    fault: Annotated[list[str] | None, Option(help="Simulator: hum, drift, loose or saturation; repeatable.")] = None,
    host: Annotated[str | None, Option(help="ActiView: its computer, if not this one.")] = None,
    port: Annotated[int | None, Option(help="ActiView: its TCP port, if not 778.")] = None,
    channels: Annotated[int | None, Option(help="ActiView: the channels sent, without the status channel.")] = None,
    sample_rate: Annotated[float | None, Option(help="In Hz, if not 2048 or the replayed file's own.")] = None,
    gain: Annotated[float | None, Option(help="ActiView: µV a count, if not 0.03125. ECG systems use 0.125.")] = None,
    no_status: Annotated[bool, Option("--no-status", help="ActiView: no status channel is sent.")] = False,
    stream: Annotated[str | None, Option(help="LSL: the stream's name.")] = None,
    file: Annotated[str | None, Option(help="Replay: the recording to play.")] = None,
    patience: Annotated[float, Option(help="The seconds for which a dropped link is tried again.")] = 10.0,
    listing: Annotated[bool, Option("--list", help="List the earlier recordings, or with lsl its streams.")] = False,
) -> None:
    """Record from the simulated jacket or an amplifier, straight to BDF."""
    from devices import Acquisition, ActiViewAmplifier, LslAmplifier, ReplayAmplifier
    from devices.amplifiers import activeview, lsl
    from segmentation.core.errors import InputError, require_choice, require_positive
    from studio import formats
    from studio.commands.acquisition.recorder import Recorder, described, earlier_recordings, new_path

    require_choice("device", device, _OPTIONS)
    if listing:
        found = (
            list(lsl.find_streams().values())
            if device == "lsl"
            else [f"{described(one)}: {one.path}" for one in earlier_recordings(out)]
        )
        print("\n".join(found) or "None was found.")
        return
    given = {"--study": study, "--fault": fault, "--host": host, "--port": port, "--channels": channels, "--gain": gain}
    given |= {"--sample-rate": sample_rate, "--no-status": no_status or None, "--stream": stream, "--file": file}
    # An option of a real device must never end in a simulated recording.
    for name in (name for name, value in given.items() if value is not None and name not in _OPTIONS[device]):
        owner = next(other for other, names in _OPTIONS.items() if name in names)
        raise InputError(f"{name} is not for the {device} device. Leave it out, or pass --device {owner}.")
    if device in _NEEDED and given[_NEEDED[device]] is None:
        raise InputError(f"The {device} device needs {_NEEDED[device]}. See `ecgi-studio record --help`.")
    require_positive("--patience", patience)
    path = out if out is not None and out.suffix and not out.is_dir() else new_path(subject, out)
    recorder, rate = Recorder(path, subject=subject, seconds=seconds), 2048.0 if sample_rate is None else sample_rate
    remark = ""
    try:
        amplifier: Amplifier
        if channels is not None:
            address = (host or "127.0.0.1", activeview.PORT if port is None else port)
            counts = activeview.GAIN if gain is None else gain
            amplifier = ActiViewAmplifier(
                *address, channels=channels, sample_rate=rate, gain=counts, status=not no_status
            )
        elif stream is not None:
            amplifier = LslAmplifier(stream)
        elif file is not None:
            with concerning(file):
                amplifier = ReplayAmplifier(formats.read_recording(file, sample_rate=sample_rate))
        else:
            amplifier = _simulator(study, rate, fault or [])
        with _interruptible() as interrupted, Acquisition(amplifier, sink=recorder, patience=patience) as acquisition:
            _watch(acquisition, recorder, seconds, interrupted)
        remark = "" if recorder.done.is_set() else str(acquisition.error or "")
    finally:
        recorder.close(remark)
    if not recorder.paths:
        raise (
            recorder.error
            or acquisition.error
            or InputError("No sample came, so nothing was written. Check the device.")
        )
    tell(f"At {time:.2f} s: {text}." for time, text in recorder.gaps)
    assert acquisition.stream is not None
    print(
        f"Wrote {', '.join(map(str, recorder.paths))}: {recorder.seconds:.2f} s of {len(acquisition.stream.names)} "
        f"channels at {acquisition.stream.sample_rate:g} Hz{', simulated' * acquisition.stream.simulated}."
    )
    if recorder.error or remark:
        print(f"The recording ended early. {recorder.error or remark}", file=sys.stderr)
        sys.exit(1)


def _simulator(path: Path | None, sample_rate: float, faults: list[str]) -> "Amplifier":
    from devices import SimulatedAmplifier
    from studio.commands.acquisition import jacket
    from studio.model.contents import Contents
    from studio.study.study import Study

    with progress():
        contents = Contents() if path is None else Study.open(path).contents
        with concerning(path or "The demo"):
            beat = jacket.served_beat(contents.changed(jacket.make_ready(contents)))
    return SimulatedAmplifier(beat, sample_rate=sample_rate, faults=faults)


@contextmanager
def _interruptible() -> Iterator[threading.Event]:
    """Give an event that Ctrl+C or a polite kill sets, so that the file is finished in good order."""
    event = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, lambda *_: event.set()) for number in numbers}
    try:
        yield event
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _watch(acquisition: "Acquisition", recorder: "Recorder", seconds: float | None, stop: threading.Event) -> None:
    """Wait for the end, and tell of each problem once as it arises."""
    from segmentation.core.progress import report

    told: set[str] = set()
    if seconds is None:
        print(f"Recording to {recorder.paths[0]}. Press Ctrl+C to stop.", file=sys.stderr, flush=True)
    with progress():
        while acquisition.active and not stop.is_set():
            finished, health = recorder.done.wait(0.1), acquisition.health()
            # The figures in a message change while the problem lasts.
            now = {"".join(filter(str.isalpha, text)): text for text in health.problems if health.state != "failed"}
            tell(text for key, text in now.items() if key not in told)
            told = set(now)
            report(f"{health.state.capitalize()}: {recorder.seconds:.0f} s", seconds and recorder.seconds / seconds)
            if finished:
                return
