"""Named anatomy for any ventricular surface: layers, axes, coordinates, AHA segments and RV regions."""

from segmentation.heart.regions.axes import HeartAxes
from segmentation.heart.regions.layers import Chamber, Layer
from segmentation.heart.regions.names import AHA_NAMES, RV_NAMES
from segmentation.heart.regions.regions import HeartRegions, heart_regions, position_name, regions_or_none

__all__ = [
    "AHA_NAMES",
    "RV_NAMES",
    "Chamber",
    "HeartAxes",
    "HeartRegions",
    "Layer",
    "heart_regions",
    "position_name",
    "regions_or_none",
]
