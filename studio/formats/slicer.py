"""3D Slicer's markups, as .mrk.json. Its .fcsv is a text table."""

import json
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.errors import InputError
from studio.formats.items import Item, Options
from studio.formats.text import read_text


def items(path: Path) -> list[Item]:
    def reader(markup: dict) -> Item:
        points = [point for point in markup["controlPoints"] if point.get("positionStatus", "defined") == "defined"]
        unit = "um" if "um" in np.ravel(markup.get("coordinateUnits", "mm")).tolist() else "mm"

        def load(options: Options) -> Electrodes:
            positions = options.placed(
                np.array([point["position"] for point in points]), unit, markup.get("coordinateSystem", "LPS").lower()
            )
            return Electrodes(positions, tuple(str(point.get("label") or k) for k, point in enumerate(points, 1)))

        return Item("electrodes", str(markup.get("name", f"{markup.get('type')} {markups.index(markup) + 1}")), load)

    markups = json.loads(read_text(path)).get("markups")
    if not markups:
        raise InputError("It is JSON, but holds no Slicer markups. Save a point list as .mrk.json or .csv.")
    return [reader(markup) for markup in markups]
