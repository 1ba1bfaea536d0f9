"""Describe an activation map as a cardiologist would: where it begins, how long it takes, and which side is late."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import place
from segmentation.heart.regions import Chamber, regions_or_none
from solvers.inverse import sites
from solvers.inverse.data import qrs_window
from studio.commands.inverse.case import Case
from studio.commands.inverse.outcome import Outcome
from studio.model.positions import anatomical_name
from studio.model.results import ACTIVATION, Map, Result

REGION = "90% region"
MOST_LISTED = 6
VAGUE_SHARE = 0.5  # Of the surface.
VAGUE_SITE = (
    "The 90% region covers most of the heart, so this map does not locate the earliest site. "
    "Activation imaging on the subject's own ventricles narrows it."
)


def with_sites(result: Result, case: Case, outcome: Outcome) -> Result:
    """Return a result with its site's name and region, its breakthroughs and its intervals, if it has times."""
    activation = result.maps.get(ACTIVATION)
    if activation is None or result.site is None:
        return result
    surface, times = activation.surface, activation.values
    positions, onsets = sites.breakthroughs(times, surface)
    names = [anatomical_name(case.model, position, on=surface) for position in positions[:MOST_LISTED]]
    radius = sites.site_radius(times, surface, residual=outcome.residual, imaged=outcome.imaged)
    zero = min(_qrs_onset(case, outcome), onsets[0])
    total = float(np.nanmax(times) - np.nanmin(times))

    figures = {}
    numbers = {"site_radius": radius, "qrs_onset": float(zero), "total_activation_time": total}
    if len(positions) == 1:
        figures["Site"] = f"{names[0] or place(result.site)}, {onsets[0] - zero:.0f} ms after QRS onset"
    else:
        for number, (name, position, onset) in enumerate(zip(names, positions, onsets, strict=False), 1):
            figures[f"Breakthrough {number}"] = f"{name or place(position)}, {onset - zero:.0f} ms after QRS onset"
    figures[REGION] = f"within {radius:.0f} mm of the earliest site"
    figures["Total activation time"] = f"{total:.0f} ms"
    if surface is not case.model.surfaces.get("heart") and (delay := _lv_rv_delay(activation)) is not None:
        figures["LV-RV delay"] = f"{delay:+.0f} ms"
        numbers["lv_rv_delay"] = delay

    inside = np.linalg.norm(surface.vertices - result.site, axis=1) <= radius
    result = result.with_map(REGION, Map(surface, inside * 1.0, "inside = 1")).with_figures(figures, numbers)
    notes = result.notes
    if len(positions) == 1 and np.average(inside, weights=surface.vertex_areas) > VAGUE_SHARE:
        notes += (VAGUE_SITE,)
    return replace(result, site_name=names[0], site_radius=radius, breakthroughs=positions, notes=notes)


def _qrs_onset(case: Case, outcome: Outcome) -> float:
    if outcome.qrs is not None:
        return outcome.qrs[0]
    signals = case.signals[case.good]
    first, _ = qrs_window(signals - signals.mean(axis=0), case.sample_rate)
    return case.start + first * 1000 / case.sample_rate


def _lv_rv_delay(activation: Map) -> float | None:
    """Return the LV free wall's mean activation time less the RV free wall's."""
    regions = regions_or_none(activation.surface)
    if regions is None:
        return None

    def mean(wall: Array) -> float:
        return float(np.average(activation.values[wall], weights=activation.surface.vertex_areas[wall]))

    free = ~regions.septal & np.isfinite(activation.values)
    left, right = free & (regions.chamber == Chamber.LV), free & (regions.chamber == Chamber.RV)
    return mean(left) - mean(right) if left.any() and right.any() else None
