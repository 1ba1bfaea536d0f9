"""3D Slicer's markups, as .mrk.json. Its .fcsv is a text table."""

import json
from pathlib import Path

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.errors import InputError, require_choice
from studio.formats.items import Item, Options
from studio.formats.text.parsing import read_text


def _placed(point: dict) -> bool:
    status = str(point.get("positionStatus", "defined")).strip().lower()
    require_choice("positionStatus", status, ("defined", "undefined", "preview", "missing"))
    return status == "defined"


def items(path: Path) -> list[Item]:
    def reader(markup: dict) -> Item:
        points = [point for point in markup.get("controlPoints", ()) if _placed(point)]
        unit = "um" if "um" in np.ravel(markup.get("coordinateUnits", "mm")).tolist() else "mm"

        def load(options: Options) -> Electrodes:
            if not points:
                raise InputError("None of its points is placed. Place them in Slicer, and save the list again.")
            positions = options.placed(
                np.array([point["position"] for point in points]), unit, markup.get("coordinateSystem", "LPS").lower()
            )
            return Electrodes(positions, tuple(str(point.get("label") or k) for k, point in enumerate(points, 1)))

        return Item("electrodes", str(markup.get("name", f"{markup.get('type')} {markups.index(markup) + 1}")), load)

    markups = json.loads(read_text(path)).get("markups")
    if not markups:
        raise InputError("It is JSON, but holds no Slicer markups. Save a point list as .mrk.json or .csv.")
    return [reader(markup) for markup in markups]
