"""Where the fronts of an activation map begin, and how far the true site may be from the earliest."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from solvers.inverse.timing import earliest_site
from solvers.sources.eikonal import paths_of

# Shares of the total activation time.
SEPARATE_FRONT = 0.1  # A front must run this long before it meets an earlier one.
LATEST_FRONT = 0.5
NEARLY_FIRST = 0.06  # A front that starts this soon after the earliest may truly be the earliest.
FIRST_PATCH = 0.1

# The region's radius, as multiples of the first patch's RMS extent.
IMAGED_RADIUS = 0.8
IMAGED_RESIDUAL = 0.1  # Up to this, a fit's residual was mostly noise and told nothing of its site's error.
TIMED_RADIUS = 9.5  # Times the root of the residual.
LEAST_RESIDUAL = 0.03  # A smaller one comes from too little regularisation, not from a better model.
SMALLEST_RADIUS = 0.8  # Of the mean edge.


def breakthroughs(activation: Array, surface: Surface) -> tuple[Array, Array]:
    """Return where separate fronts begin, (fronts, 3), and when, the earliest first.

    A front that crosses the wall from an earlier one is not separate.
    """
    times = np.nan_to_num(activation, nan=np.nanmax(activation))
    first, total = times.min(), np.ptp(times)
    links = paths_of(surface).links
    meetings = times[links].max(axis=1)

    # As time runs, each activated patch is known by its earliest vertex, and the later of two that meet ends.
    origins = list(range(len(times)))

    def origin_of(vertex: int) -> int:
        while origins[vertex] != vertex:
            origins[vertex] = origins[origins[vertex]]
            vertex = origins[vertex]
        return vertex

    starts = []
    order = np.argsort(meetings)
    for (one, other), meeting in zip(links[order].tolist(), meetings[order].tolist(), strict=True):
        earlier, later = origin_of(one), origin_of(other)
        if earlier == later:
            continue
        if times[later] < times[earlier]:
            earlier, later = later, earlier
        origins[later] = earlier
        if meeting - times[later] > SEPARATE_FRONT * total and times[later] < first + LATEST_FRONT * total:
            starts.append(later)
    starts.sort(key=times.__getitem__)
    return np.vstack([earliest_site(activation, surface), surface.vertices[starts]]), np.r_[first, times[starts]]


def site_radius(activation: Array, surface: Surface, *, residual: float, imaged: bool) -> float:
    """Return the distance from the earliest site, in mm, within which the true site lies nine times in ten.

    It grows with the patch that activates first and with the relative `residual`, and takes in any other front that
    starts nearly as early. `imaged` says that the times were fitted to the signals on the subject's own ventricles.
    The factors were set on simulated foci, by `python -m benchmarks.inverse_sites calibration`.
    """
    positions, starts = breakthroughs(activation, surface)
    times = np.nan_to_num(activation, nan=np.nanmax(activation))
    distances = np.linalg.norm(surface.vertices - positions[0], axis=1)
    earliness = np.maximum(times.min() + FIRST_PATCH * np.ptp(times) + 1e-9 - times, 0)
    extent = np.sqrt(np.average(distances**2, weights=earliness * surface.vertex_areas + 1e-300))
    if imaged:
        radius = IMAGED_RADIUS * extent * max(residual / IMAGED_RESIDUAL, 1)
    else:
        radius = TIMED_RADIUS * extent * np.sqrt(max(residual, LEAST_RESIDUAL))
    radius = max(radius, SMALLEST_RADIUS * surface.edge_lengths.mean())
    rivals = positions[starts <= starts[0] + NEARLY_FIRST * np.ptp(times)]
    for rival in rivals[1:]:
        radius = max(radius, np.linalg.norm(rival - positions[0]) + surface.edge_lengths.mean())
    return float(min(radius, distances.max()))
