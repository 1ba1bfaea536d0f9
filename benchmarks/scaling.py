"""Time and peak memory at ten times the usual size, as ratios to those at the usual size.

Run `python -m benchmarks.scaling [PART ...]`. It needs 4 GB.
"""

import tracemalloc
from dataclasses import replace
from functools import cache, partial

import numpy as np

import segmentation
import solvers
from benchmarks.harness import row, run, timed
from segmentation.geometry.queries import project
from segmentation.images.scan import grid_affine
from studio import Study


@cache
def demo():
    return Study.demo()


def cost(work):
    """Return the processor seconds and the most MB allocated at once."""
    tracemalloc.start()
    seconds = timed(work)[1]
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([seconds, peak])


def compare(name, usual, tenfold, needed):
    usual()  # The kernels are compiled, and the heart model is built.
    small, large = cost(usual), cost(tenfold)
    time, memory = large / small
    found = f"{small[0]:.2g} to {large[0]:.3g} s: {time:.1f}×; {small[1]:.0f} to {large[1]:.0f} MB: {memory:.1f}×"
    row(name, found, f"≤ {needed}×")


def segment():
    scan = demo().contents.scan
    finer = 10 ** (1 / 3)
    shape = tuple(round(finer * count) for count in scan.shape)
    large = scan.resampled(grid_affine(scan.affine[:3, 3], scan.spacing / finer), shape)
    name = f"segmentation, {scan.values.size / 1e6:.1f} to {large.values.size / 1e6:.0f} million voxels"
    compare(name, partial(segmentation.segment, scan), partial(segmentation.segment, large), 10)


def inverse():
    study = demo()
    heart, signals = study.contents.surface("heart"), study.contents.simulation.signals
    transfer = solvers.epicardial_transfer(study.conductor, "heart", study.contents.electrodes)
    random = np.random.default_rng(0)

    def solve(matrix, repeats, surface):
        noisy = np.tile(signals, repeats) + random.normal(0, 0.01, (len(signals), repeats * signals.shape[1]))
        potentials = solvers.reconstruct_potentials(matrix, noisy, surface).potentials
        return solvers.activation_times(potentials, surface, sample_rate=1000)

    usual = partial(solve, transfer, 1, heart)
    compare("Tikhonov and activation times, ten times the samples", usual, partial(solve, transfer, 10, heart), 10)
    # The transfer is interpolated, since only the inverse is timed.
    fine = segmentation.remesh(heart, vertices=10 * len(heart.vertices))
    spread = project(heart, fine.vertices).weights
    finer = (spread @ (transfer / heart.vertex_areas).T).T * fine.vertex_areas
    finer /= finer.sum(axis=1, keepdims=True)
    compare("Tikhonov and activation times, ten times the vertices", usual, partial(solve, finer, 1, fine), 10)


def rhythm():
    study = demo()
    contents = study.contents
    ventricles = contents.surface("ventricles")
    irregular = solvers.preset_rhythm("af", ventricles)
    seeds = iter(range(100))

    def simulate(seconds):
        # A new seed each time, so that no earlier rhythm is remembered.
        lasting = replace(irregular, duration=1000.0 * seconds, seed=next(seeds))
        return solvers.simulate_rhythm(
            study.conductor, lasting, contents.electrodes, ventricles=ventricles, heart_model=contents.heart_model
        )

    compare("atrial fibrillation, 10 to 100 s", partial(simulate, 10), partial(simulate, 100), 10)


if __name__ == "__main__":
    run(__doc__, {"segment": segment, "inverse": inverse, "rhythm": rhythm})
