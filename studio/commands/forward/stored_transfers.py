"""Epicardial transfers kept on disk for the torsos of the library, by the content of the model."""

import contextlib
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.folders import own_folder
from solvers import transfers
from solvers.bem.epicardial import exterior
from solvers.conductor import on_skin
from studio.commands.forward.simulation import conductor_of
from studio.formats.items import replacing
from studio.model.contents import Contents
from studio.model.fingerprints import fingerprint


def _path(model: Contents) -> Path:
    regions = {name: (each, model.conductivity(name)) for name, each in model.surfaces.items() if name != "ventricles"}
    return own_folder() / "transfers" / f"{fingerprint([version('ecgi-studio'), regions])}.npz"


def _read(model: Contents) -> Array | None:
    """An archive has a checksum, so a damaged file counts as none."""
    with contextlib.suppress(Exception), _path(model).open("rb") as file:
        return np.load(file)["skin"]
    return None


def keep_transfer(model: Contents) -> None:
    """Store the transfer to every vertex of the skin, from which that of any electrodes follows."""
    model.surface("heart")
    if _read(model) is None:
        transfers.heart_surface(conductor := conductor_of(model), "heart")
        skin = exterior(conductor, "heart").skin()
        with contextlib.suppress(InputError), replacing(_path(model)) as partial, partial.open("wb") as file:
            np.savez(file, skin=skin)


def epicardial_transfer(model: Contents, electrodes: ArrayLike) -> Array:
    """Return the stored transfer if there is one for this very model, and solve for it if not."""
    conductor, skin = conductor_of(model), _read(model)
    if skin is None:
        return transfers.epicardial_transfer(conductor, "heart", electrodes)
    return on_skin(conductor, electrodes).weights @ skin
