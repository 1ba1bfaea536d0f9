"""256 channels at 2,048 Hz over TCP into the window and a BDF file, and what averaging does to PTB's noise.

Run `xvfb-run -a python -m benchmarks.acquisition [stream] [averaging]`. With no part, both are run.
"""

import multiprocessing
import os
import socket
import tempfile
import threading
import time
from dataclasses import replace

import edfio
import numpy as np
import psutil

import devices
from benchmarks.harness import DATA, row, run
from devices.amplifiers.simulator import FAULTS, Subject
from studio import formats

RATE, BLOCK = 2048, 16


def blocks(beat):
    """Give the same (channels and status, samples) each time. The trigger bits count the blocks."""
    subject = Subject(beat, RATE, 0.01, 0)
    for number in range(2**31):
        block = subject.next(BLOCK, FAULTS)
        yield np.vstack([block.counts, block.status + number % 2**16])


def serve(listener, beat):
    """Be ActiView, in another process, and with an encoder of its own."""
    with listener.accept()[0] as link:
        began = time.monotonic()
        for number, block in enumerate(blocks(beat), 1):
            data = ((block.T[..., None] >> (0, 8, 16)) & 255).astype(np.uint8).tobytes()
            time.sleep(max(began + number * BLOCK / RATE - time.monotonic(), 0))
            try:
                link.sendall(data)
            except OSError:
                return


def wrong_counts(path, beat, samples):
    """Return how many values in the file, as edfio reads it, are not those sent."""
    stored = [signal.digital for signal in edfio.read_bdf(path).signals]
    marks = stored[-1][:samples] & 0xFFFF
    first = int(marks[0]) * BLOCK + BLOCK - int(np.argmax(marks != marks[0]))
    source = blocks(beat)
    sent = np.hstack([next(source).astype(np.int32) for _ in range(-(-(first + samples) // BLOCK))])
    return sum(
        np.count_nonzero((got[:samples] ^ true[first : first + samples]) & 0xFFFFFF)
        for got, true in zip(stored, sent, strict=True)
    )


def acquisition_seconds():
    own = {thread.native_id for thread in threading.enumerate() if thread.name in ("Acquisition", "Recorder")}
    return sum(thread.user_time + thread.system_time for thread in psutil.Process().threads() if thread.id in own)


def stream(seconds=60):
    from qtpy.QtCore import QEventLoop, QTimer

    from studio import Study
    from studio.commands.acquisition import jacket
    from studio.commands.signals import review
    from studio.gui import dialogs
    from studio.gui.launch import new_workbench, settle

    def run_until(condition):
        while not condition():
            QTimer.singleShot(250, (loop := QEventLoop()).quit)
            loop.exec()
            memory.append(psutil.Process().memory_info().rss / 1e6)

    study, memory, drawn = Study.demo(), [], {"traces": 0, "maps": 0}
    study.place_electrodes(["vest"], rows=16, columns=16)
    study.simulate()
    beat, bench = jacket.served_beat(study.contents), new_workbench((1366, 768))
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as listener:
        (peer := multiprocessing.get_context("spawn").Process(target=serve, args=(listener, beat), daemon=True)).start()
        dialogs.settings().setValue("recordings", folder)
        bench.session.adopt(study)
        panel = bench.go("Jacket")
        panel["Device"], panel["Port"] = "activeview", listener.getsockname()[1]
        settle(bench)
        panel.controls["Connect"].click()
        # The caches and the allocator settle over the first maps.
        for _ in range(20):
            run_until(lambda last=panel.live.glance: panel.live.glance is not last)
        panel.live.scrolling.scene().sigPrepareForPaint.connect(lambda: drawn.update(traces=drawn["traces"] + 1))
        panel.live.view3d.canvas.render_window.AddObserver("EndEvent", lambda *_: drawn.update(maps=drawn["maps"] + 1))
        memory.clear()
        panel.controls["Record"].click()
        made, before = panel.recorder, np.array([time.monotonic(), acquisition_seconds(), time.process_time()])
        run_until(lambda: made.seconds >= seconds)
        wall, own, whole = np.array([time.monotonic(), acquisition_seconds(), time.process_time()]) - before
        bench.close()
        bench.viewer.close()
        peer.join()
        wrong = wrong_counts(made.paths[0], beat, made.samples)
        began = time.process_time()
        contents = study.contents.changed(review.open_recording_file(study.contents, made.paths[0]))
        seen = review.review_recording(replace(contents, processing=replace(contents.processing, average=True)))
        cleaning = time.process_time() - began
    early, *_, late = (np.median(part) for part in np.array_split(memory, 4))
    row(f"{len(beat.signals)} channels, {made.seconds:.0f} s", f"{wrong} of {257 * made.samples:,} values differ", "0")
    row("Gaps", str(len(made.gaps)), "0")
    row("Reading and writing", f"{own / wall:.3f} of a core (the whole window: {whole / wall:.2f})", "under 0.5")
    row(
        "Memory, first and last quarter",
        f"{early:.0f} and {late:.0f} MB, beside {made.samples * 771 / 1e6:.0f} MB recorded",
        "flat",
    )
    row("Drawn meanwhile", f"traces {drawn['traces'] / wall:.1f} times a second, maps {drawn['maps']} times")
    row("Open, clean and average it", f"{cleaning:.0f} s of processor time; bad rows {seen.whole.bad}", "85 and 170")
    row("Threads left", str([thread.name for thread in threading.enumerate()[1:]]), "none")


def averaging():
    path = DATA / "recordings" / "s0010_re.hea"
    rate = {"sample_rate": 1000}
    signals = devices.remove_baseline(devices.remove_mains(formats.read_recording(path).signals, **rate), **rate)
    beats = devices.find_beats(signals, **rate)
    row("PTB s0010_re", f"{len(beats)} beats, {np.diff(beats).min():.0f} to {np.diff(beats).max():.0f} ms apart", "52")
    noises = []
    for count in (1, 4, 12, 25):
        # The means of the odd and of the even beats differ by their noise alone. Slopes leave out the breathing.
        means = [
            [devices.average_beats(signals, beats=beats[first + side :: 2][:count], **rate).signals for side in (0, 1)]
            for first in range(0, 52 - 2 * count, 2 * count)
        ]
        noises.append(np.sqrt(np.mean([np.diff((odd - even)[:, 350:650]) ** 2 for odd, even in means])))
        row(
            f"Noise in the mean of {count}",
            f"{noises[0] / noises[-1]:.2f} times less than in one beat",
            f"{np.sqrt(count):.2f}",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        # The user's own settings and recordings are left alone.
        os.environ["ECGI_STUDIO_HOME"] = home
        run(__doc__, {"stream": stream, "averaging": averaging}, with_data=["averaging"])
