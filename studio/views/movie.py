"""A movie of the 3D view, over its caption and an ECG strip."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from studio.formats.items import replacing
from studio.model.contents import Contents
from studio.model.results import Result
from studio.views import render
from studio.views.beats import beat_span
from studio.views.captions import caption_of
from studio.views.export_options import MOVIE_SIZE, ExportOptions
from studio.views.foot import Foot, Strip, strip_lead
from studio.views.panes import shown_result
from studio.views.scene import Scene

FRAME_RATE = 25
FRAME_MS = 1000 / FRAME_RATE
USUAL_LENGTH_MS = 6000.0
LONGEST_MOVIE_S = 600.0
MOST_GIF_PIXELS = 4e8  # The encoder holds every frame in memory until it has chosen the palette.
_GIF = {
    "codec": "gif",
    "pix_fmt_out": "pal8",
    "quality": None,
    "output_params": ["-vf", "split[a][b];[a]palettegen[p];[b][p]paletteuse"],
}


def moving_result(contents: Contents) -> Result:
    """Return the result on show, if a movie can be made of it."""
    result = shown_result(contents)
    if result is None or len(result.times) < 2:
        raise InputError("Nothing on show changes in time, so there is no movie. Simulate or reconstruct first.")
    return result


def span_of(result: Result, options: ExportOptions) -> tuple[float, float]:
    """Return the first and last time of a movie, in ms. With neither given, it is one beat."""
    if options.start is None and options.end is None:
        return beat_span(result)
    first, last = result.times[[0, -1]]
    start = first if options.start is None else options.start
    end = last if options.end is None else options.end
    slack = 500 / result.sample_rate
    if not first - slack <= start < end <= last + slack:
        raise InputError(
            f"The movie would run from {start:g} to {end:g} ms, and the result runs from {first:g} to {last:g} ms. "
            "Give a start and a later end within that."
        )
    return float(start), float(end)


def usual_speed(result: Result, span: tuple[float, float]) -> float:
    """Return the share of real time at which a span lasts about six seconds, or shows each sample once."""
    each_sample_once = FRAME_MS * result.sample_rate / 1000
    slowing = min(USUAL_LENGTH_MS / (span[1] - span[0]), each_sample_once)
    return 1 / max(round(slowing), 1)


def speed_in_words(speed: float) -> str:
    if speed == 1:
        return "real time"
    if speed < 1:
        return f"{float(f'{1 / speed:.3g}'):g} times slower than real time"
    return f"{speed:g} times faster than real time"


def frame_times(result: Result, path: Path, options: ExportOptions) -> tuple[Array, float]:
    """Return the result's time in ms at each frame, and the speed."""
    start, end = span = span_of(result, options)
    speed = options.speed or usual_speed(result, span)
    step = speed * FRAME_MS
    count = int((end - start) / step + 1e-6) + 1
    if count < 2:
        raise InputError(f"At this speed, {end - start:g} ms is a single frame. Lower the speed, or widen the range.")
    longest = LONGEST_MOVIE_S
    remedy = "Raise the speed, or shorten the range."
    if path.suffix.lower() == ".gif":
        longest = min(longest, MOST_GIF_PIXELS / np.prod(options.size or MOVIE_SIZE) / FRAME_RATE)
        remedy = "Raise the speed, shorten the range, make it smaller, or write .mp4."
    if count > longest * FRAME_RATE:
        raise InputError(f"The movie would last {count / FRAME_RATE:.0f} s, and the most is {longest:.0f} s. {remedy}")
    return start + step * np.arange(count), speed


def write_movie(path: Path, contents: Contents, options: ExportOptions) -> None:
    """Write the result on show as .mp4 or .gif."""
    import imageio_ffmpeg

    result = moving_result(contents)
    times, speed = frame_times(result, path, options)
    width, height = map(int, options.size or MOVIE_SIZE)
    text_size = round(min(width / 64, height / 38))
    lead = strip_lead(result, options.lead) if options.strip else None
    caption = f"{caption_of(contents)}. {speed_in_words(speed).capitalize()}."
    strip = None if lead is None else Strip(result, span_of(result, options), lead)
    foot = Foot(caption, width, text_size, strip)

    encoding: dict[str, Any] = _GIF if path.suffix.lower() == ".gif" else {"quality": 8}
    with render.off_screen((width, height - foot.height), text_size) as scene, replacing(path) as partial:
        render.snapshot(scene, contents)
        partial.touch()
        writer = imageio_ffmpeg.write_frames(partial, (width, height), fps=FRAME_RATE, macro_block_size=2, **encoding)
        with closing(writer):
            writer.send(None)
            for frame in _frames(scene, foot, result, times):
                writer.send(frame)


def _frames(scene: Scene, foot: Foot, result: Result, times: Array) -> Iterator[Array]:
    drawn = None
    for number, time in enumerate(times):
        report("Drawing the movie", number / len(times))
        sample = result.sample_at(time)
        if sample != drawn:
            drawn = sample
            scene.set_sample(sample)
            frame = np.vstack([render.snapshot(scene), foot.at(result.times[sample])])
        yield frame
