"""Torsos to use when there is no scan: phantoms of many shapes, and the user's own studies."""

import contextlib
import json
import zlib
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from segmentation.core.folders import own_folder
from segmentation.phantom.phantom import Phantom
from solvers.sources.presets import preset_beat
from studio.commands.anatomy import model_folder
from studio.commands.anatomy.electrodes import place_electrodes
from studio.commands.forward import stored_transfers
from studio.formats import registry
from studio.formats.ecgi import study_file
from studio.formats.items import FilePath, Options, replacing
from studio.model.contents import RESULTS, Change, Contents
from studio.model.fingerprints import fingerprint
from studio.sensitivity import measurements
from studio.sensitivity.factors import OWN
from studio.sensitivity.measurements import Tape

BUILDS = ("male", "female", "pig")
_SHAPES: dict[str, dict[str, float]] = {
    "": {},
    "-slim": {"girth": 0.88},
    "-stout": {"girth": 1.15},
    "-short": {"height": 0.92},
    "-tall": {"height": 1.08},
}
_INSIDES: dict[str, dict[str, float]] = {
    "-small-lungs": {"lung_volume": 0.8},
    "-large-lungs": {"lung_volume": 1.2},
    "-flat-heart": {"heart_tilt": -20},
    "-upright-heart": {"heart_tilt": 20},
}
PHANTOMS = {
    **{f"{build}{name}": Phantom(build=build, **shape) for build in BUILDS[:2] for name, shape in _SHAPES.items()},
    **{f"male{name}": Phantom(build="male", **inside) for name, inside in _INSIDES.items()},
    "pig": Phantom(build="pig"),
}
# The phantoms have no legs; these are the standing heights that their trunks stand for.
_STATURES = {"male": 1760, "female": 1650}
_SHAPING = "segmentation/phantom"
_OF_THE_SUBJECT = ("scan", "labels", "heart_edge", "heart_model", "outlines", "truth", *RESULTS)


@dataclass(frozen=True)
class Torso:
    name: str
    build: str | None
    identity: str
    """A digest that changes with its shape."""
    file: Path | None = None
    own_tape: Tape | None = None

    @property
    def tape(self) -> Tape:
        if self.own_tape is not None:
            return self.own_tape
        phantom = PHANTOMS[self.name]
        chest = {name: phantom.girth * value for name, value in _standard_chest(phantom.build).known.items()}
        return Tape(**chest, height=_STATURES[phantom.build] * phantom.height if phantom.build in _STATURES else None)


@cache
def _standard_chest(build: str) -> Tape:
    """A phantom's girth scales its whole cross-section, so one of each build is measured for all."""
    phantom = Phantom(build=build)
    return measurements.around(phantom.surface("torso"), phantom.surface("heart", detail=0.3).centre[2])


@cache
def edition(*folders: str) -> str:
    """Return a mark of the version and of the code in some folders, which a checkout changes in place."""
    root = Path(__file__).parents[2]
    code = b"".join(file.read_bytes() for folder in folders for file in sorted((root / folder).rglob("*.py")))
    return f"{version('ecgi-studio')}-{zlib.crc32(code):08x}"


def read_model(path: Path) -> Contents:
    """Return a study, or the surfaces in a folder that `segment` wrote."""
    if path.is_dir():
        return model_folder.read_model(path)
    return registry.read(path, "study", None, Options())


def phantom_model(phantom: Phantom, detail: float = 1.0) -> Contents:
    """Return a phantom's surfaces, which are made once and then kept in the cache."""
    path = own_folder() / "torsos" / f"{fingerprint([phantom, detail, edition(_SHAPING)])}.ecgi"
    with contextlib.suppress(InputError):
        return read_model(path)
    model = Contents(title=f"{phantom.build.title()} phantom", surfaces=phantom.surfaces(detail=detail))
    with contextlib.suppress(InputError):
        study_file.write(path, model)
    return model


class TorsoLibrary:
    """The built-in phantoms, and the torsos that the user has added. Lengths are in mm."""

    def __init__(self) -> None:
        self._folder = own_folder("data") / "torsos"

    def names(self) -> list[str]:
        """Return every torso's name."""
        return list(self._torsos())

    def nearest(
        self,
        *,
        girth: float | None = None,
        width: float | None = None,
        depth: float | None = None,
        height: float | None = None,
        build: str | None = None,
    ) -> list[tuple[str, float]]:
        """Rank the torsos by how well they match a subject's measurements. Give at least one.

        Parameters
        ----------
        girth : float, optional
            The chest's girth at the level of the heart, in mm.
        width : float, optional
            Its width at that level, in mm.
        depth : float, optional
            Its depth at that level, in mm.
        height : float, optional
            The standing height, in mm.
        build : str, optional
            "male", "female" or "pig", to rank only those. Without it, pigs are left out.

        Returns
        -------
        list of (str, float)
            Each name with its RMS relative mismatch, the nearest first.
        """
        require_choice("build", build or BUILDS[0], BUILDS)
        allowed = (build, None) if build else (*BUILDS[:2], None)
        given = Tape(girth=girth, width=width, depth=depth, height=height).checked()
        found = {name: given.mismatch(torso.tape) for name, torso in self._torsos().items() if torso.build in allowed}
        return sorted(found.items(), key=lambda pair: pair[1])

    def model(self, name: str) -> Contents:
        """Return a torso's surfaces and conductivities.

        Parameters
        ----------
        name : str
            The torso's name, as `names` gives it.

        Returns
        -------
        Contents
            From which a `Study` can start.
        """
        torso = _named(self._torsos(), name)
        return replace(read_model(torso.file) if torso.file else phantom_model(PHANTOMS[name]), title=name)

    def transfer(self, name: str, electrodes: ArrayLike) -> Array:
        """Return a torso's epicardial transfer matrix. It is solved once, and cached on disk for any electrodes.

        Parameters
        ----------
        name : str
            The torso's name, as `names` gives it.
        electrodes : (electrodes, 3) array or Electrodes
            Positions on that torso, in mm.

        Returns
        -------
        (electrodes, vertices) array
            In mV per mV.
        """
        model = self.model(name)
        stored_transfers.keep_transfer(model)
        return stored_transfers.epicardial_transfer(model, electrodes)

    def add(
        self, name: str, study: Contents | FilePath, *, build: str | None = None, height: float | None = None
    ) -> None:
        """Add a study's surfaces and conductivities to the library, without its scan or signals.

        Parameters
        ----------
        name : str
            A name that is not yet taken.
        study : Contents or path
            A study's contents, its file, or a folder of surfaces.
        build : str, optional
            "male", "female" or "pig".
        height : float, optional
            The subject's standing height, in mm.
        """
        name = name.strip()
        if name in ("", OWN, "phantom", *self._torsos()):
            raise InputError(f"The name {name!r} is taken. Choose another." if name else "Give the torso a name.")
        require_choice("build", build or BUILDS[0], BUILDS)
        found = study if isinstance(study, Contents) else read_model(Path(study))
        model = Contents(**found.as_change(only=("surfaces", "heart_model", "conductivities", "estimated")))
        measures = Tape(height=height).checked().known | measurements.measured(model).known
        stored_transfers.keep_transfer(model)
        path = self._folder / f"{fingerprint(name)}.ecgi"
        study_file.write(path, model)
        with replacing(path.with_suffix(".json")) as partial:
            card = {"name": name, "build": build or None, "identity": fingerprint(model), "tape": measures}
            partial.write_text(json.dumps(card))

    def remove(self, name: str) -> None:
        """Take one of the user's torsos out of the library.

        Parameters
        ----------
        name : str
            The torso's name, as `names` gives it.
        """
        file = _named(self._torsos(), name).file
        if file is None:
            raise InputError(f"{name} is built in. Only a torso that you added can be removed.")
        file.with_suffix(".json").unlink()
        file.unlink(missing_ok=True)

    def _torsos(self) -> dict[str, Torso]:
        found = {
            name: Torso(name, each.build, fingerprint([each, edition(_SHAPING)])) for name, each in PHANTOMS.items()
        }
        added = {}
        for path in self._folder.glob("[!.]*.json"):
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                card = json.loads(path.read_text())
                file, measures = path.with_suffix(".ecgi"), Tape(**card["tape"])
                added[card["name"]] = Torso(card["name"], card["build"], card["identity"], file, measures)
        return found | dict(sorted(added.items()))


def _named(torsos: dict[str, Torso], name: str) -> Torso:
    require_choice("torso", name, torsos)
    return torsos[name]


def torsos() -> dict[str, Torso]:
    """Return what is known of each torso without loading it."""
    return TorsoLibrary()._torsos()


def use_library_torso(contents: Contents, name: str) -> Change:
    """Return the change that puts a library torso in a study. Its recording stays, and its electrodes move across."""
    model, worn = TorsoLibrary().model(name), contents.electrodes
    stored_transfers.keep_transfer(model)
    change = model.as_change(only=(*_OF_THE_SUBJECT, "conductivities", "estimated"))
    change |= {"surfaces": model.surfaces, "sources": ()}
    if contents.recording is None and "ventricles" in model.surfaces:
        with contextlib.suppress(InputError):
            change["sources"] = (preset_beat("sinus", model.surfaces["ventricles"]),)
    if worn is None:
        return change | place_electrodes(model)
    return change | {"electrodes": worn.moved(measurements.carried(worn.positions, contents, model))}
