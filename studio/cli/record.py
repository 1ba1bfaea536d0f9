"""The command that records from an amplifier."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from studio.cli.terminal import concerning, progress, tell

if TYPE_CHECKING:
    from devices.amplifiers.acquisition import Acquisition
    from devices.amplifiers.amplifier import Amplifier
    from studio.commands.acquisition.amplifiers import AmplifierKind, AmplifierSettings
    from studio.commands.acquisition.recorder import Recorder

_FLAGS = {
    "faults": "--fault",
    "host": "--host",
    "port": "--port",
    "channels": "--channels",
    "sample_rate": "--sample-rate",
    "gain": "--gain",
    "status": "--no-status",
    "stream": "--stream",
    "file": "--file",
    "file_rate": "--sample-rate",
}
"""The flag that sets each of an amplifier's options."""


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
    rhythm: Annotated[str | None, Option(help="Simulator: a rhythm to serve, such as sinus, af or wpw.")] = None,
) -> None:
    """Record from the simulated jacket or an amplifier, straight to BDF."""
    from segmentation.core.errors import require_choice, require_positive
    from studio.commands.acquisition.amplifiers import AMPLIFIERS
    from studio.commands.acquisition.recorder import Recorder, new_path

    require_choice("device", device, AMPLIFIERS)
    kind = AMPLIFIERS[device]
    if listing:
        _list(kind, out)
        return
    given = {
        "--study": study,
        "--rhythm": rhythm,
        "--fault": tuple(fault) if fault else None,
        "--host": host,
        "--port": port,
        "--channels": channels,
        "--gain": gain,
        "--sample-rate": sample_rate,
        "--no-status": False if no_status else None,
        "--stream": stream,
        "--file": file,
    }
    settings = _settings(device, {flag: value for flag, value in given.items() if value is not None})
    require_positive("--patience", patience)
    if out is None or not out.suffix or out.is_dir():
        out = new_path(subject, out)
    recorder = Recorder(out, subject=subject, seconds=seconds)
    _record(lambda: _amplifier(kind, settings, study, rhythm or ""), recorder, seconds, patience)


def _list(kind: "AmplifierKind", folder: Path | None) -> None:
    from studio.commands.acquisition.recorder import described, earlier_recordings

    if kind.find_streams is not None:
        lines = list(kind.find_streams().values())
    else:
        lines = [f"{described(one)}: {one.path}" for one in earlier_recordings(folder)]
    print("\n".join(lines) or "None was found.")


def _flags_of(kind: "AmplifierKind") -> set[str]:
    flags = {_FLAGS[option] for option in kind.options if option in _FLAGS}
    if kind.serves_study:
        flags |= {"--study", "--rhythm"}
    return flags


def _settings(device: str, given: dict[str, Any]) -> "AmplifierSettings":
    """Return a device's settings from the values of the flags that were given."""
    from segmentation.core.errors import InputError
    from studio.commands.acquisition.amplifiers import AMPLIFIERS, AmplifierSettings

    kind = AMPLIFIERS[device]
    for flag in given:
        # An option of a real device must never end in a simulated recording.
        if flag not in _flags_of(kind):
            owner = next(name for name, other in AMPLIFIERS.items() if flag in _flags_of(other))
            raise InputError(f"{flag} is not for the {device} device. Leave it out, or pass --device {owner}.")
    for option in kind.required:
        if given.get(_FLAGS[option], "") == "":
            raise InputError(f"The {device} device needs {_FLAGS[option]}. See `ecgi-studio record --help`.")
    values = {option: given[flag] for option, flag in _FLAGS.items() if option in kind.options and flag in given}
    return AmplifierSettings(**values)


def _amplifier(kind: "AmplifierKind", settings: "AmplifierSettings", study: Path | None, rhythm: str) -> "Amplifier":
    from studio.commands.acquisition import jacket
    from studio.model.contents import Contents
    from studio.study.study import Study

    contents = Contents()
    if kind.serves_study:
        with progress():
            if study is not None:
                contents = Study.open(study).contents
            with concerning(study or "The demo"):
                contents = contents.changed(jacket.make_ready(contents, rhythm))
    source = settings.file or study
    with concerning(source) if source else nullcontext():
        return kind.make(settings, contents)


def _record(make: Callable[[], "Amplifier"], recorder: "Recorder", seconds: float | None, patience: float) -> None:
    """Record until the time is up, the data end or the user interrupts, and say what was written."""
    from devices import Acquisition
    from segmentation.core.errors import InputError

    remark = ""
    try:
        acquisition = Acquisition(make(), sink=recorder, patience=patience)
        with _interruptible() as interrupted, acquisition:
            _watch(acquisition, recorder, seconds, interrupted)
        if not recorder.done.is_set():
            remark = str(acquisition.error or "")
    finally:
        recorder.close(remark)
    stream = acquisition.stream
    if stream is None or not recorder.paths:
        nothing_came = InputError("No sample came, so nothing was written. Check the device.")
        raise recorder.error or acquisition.error or nothing_came
    tell(stream.notes)
    tell(f"At {time:.2f} s: {text}." for time, text in recorder.gaps)
    summary = f"{recorder.seconds:.2f} s of {len(stream.names)} channels at {stream.sample_rate:g} Hz"
    if stream.simulated:
        summary += ", simulated"
    print(f"Wrote {', '.join(map(str, recorder.paths))}: {summary}.")
    if recorder.error or remark:
        print(f"The recording ended early. {recorder.error or remark}", file=sys.stderr)
        sys.exit(1)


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
