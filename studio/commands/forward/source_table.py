"""The table of named sources. The Sources step, `ecgi-studio simulate` and the sweeps all read it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

from segmentation.core.arrays import Point, as_point
from segmentation.core.errors import InputError, require_choice
from solvers.rhythms.presets import RHYTHMS, Preset, preset_rhythm
from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import Source
from solvers.sources.beat import Beat
from solvers.sources.generators import Cap, Dipole, Multipole, Patch, StringModel
from solvers.sources.presets import paced_beat, preset_beat
from studio.commands.anatomy.surfaces import heart_centre
from studio.model.contents import Contents

RHYTHM_PREFIX = "rhythm:"
"""How a rhythm's identifier begins, since a rhythm and a single beat may have the same name."""


class Family(Enum):
    """The groups in which sources are offered."""

    RHYTHM = "rhythm"
    """Many beats of the whole heart. It needs the ventricles too, and atria are placed on them if there are none."""
    BEAT = "beat"
    """One beat of the ventricles. It needs their surface, which is estimated if the study has none."""
    GENERATOR = "generator"
    """An equivalent generator, such as a dipole. It needs only the torso, and several may act together."""


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """What a user may set when choosing a source. None leaves the source's own default."""

    position: Point | None = None
    """Where a beat starts or a generator lies, in mm."""
    moment: Point | None = None
    """A dipole's moment in µA·mm."""
    rate: float | None = None
    """A rhythm's beats a minute."""
    seconds: float | None = None
    """A rhythm's length."""

    @property
    def given(self) -> list[str]:
        """The names of the options that are set."""
        return [name for name, value in vars(self).items() if value is not None]


@dataclass(frozen=True)
class SourceKind:
    """One row of the table."""

    name: str
    """The identifier on the command line and in sweep files."""
    title: str
    """The name on screen."""
    family: Family
    make: Callable[[Contents, SourceOptions], Source]
    """Returns the source, for contents that hold what it needs."""
    options: tuple[str, ...] = ()
    """The fields of `SourceOptions` that apply."""

    @property
    def needs_ventricles(self) -> bool:
        """Whether the study must have the ventricles' surface before `make` is called."""
        return self.family is not Family.GENERATOR


def source_centre(contents: Contents) -> Point:
    """Return where a generator lies by default: the heart's centre, or else the torso's."""
    centre = heart_centre(contents)
    if centre is None:
        centre = contents.surface("torso").centre
    return as_point(centre)


def _preset(name: str, contents: Contents, options: SourceOptions) -> Beat:
    if options.position is not None:
        return paced_beat(options.position)
    return preset_beat(name, contents.surface("ventricles"))


def _rhythm(name: str, contents: Contents, options: SourceOptions) -> Rhythm:
    return adjusted(preset_rhythm(name, contents.surface("ventricles")), options)


def adjusted(rhythm: Rhythm, options: SourceOptions) -> Rhythm:
    """Return a rhythm with another rate or length, or with its pathway or its focus at another position."""
    if options.rate is not None:
        rhythm = replace(rhythm, rate=options.rate)
    if options.seconds is not None:
        rhythm = replace(rhythm, duration=1000 * options.seconds)
    if options.position is None:
        return rhythm
    if rhythm.pathway is not None:
        return replace(rhythm, pathway=options.position)
    if rhythm.focus is not None:
        return replace(rhythm, focus=options.position)
    raise InputError("This rhythm has no pathway or focus to give a position to. Leave it out, or choose wpw or pvc.")


def _position(contents: Contents, options: SourceOptions) -> Point:
    return options.position or source_centre(contents)


def _dipole(contents: Contents, options: SourceOptions) -> Dipole:
    dipole = Dipole(_position(contents, options))
    if options.moment is None:
        return dipole
    return replace(dipole, moment=options.moment)


def _moving_dipole(contents: Contents, options: SourceOptions) -> Dipole:
    """The dipole travels from the base to the apex, through the position."""
    dipole = _dipole(contents, options)
    x, y, z = dipole.position
    return replace(dipole, position=(x - 12, y + 10, z + 10), path=(dipole.position, (x + 18, y - 12, z - 12)))


def _quadrupole(contents: Contents, options: SourceOptions) -> Multipole:
    return Multipole(_position(contents, options), (0, 0, 0, 0, 0, 0, 0, 4e5))


def _cap(contents: Contents, options: SourceOptions) -> Cap:
    return Cap(_position(contents, options), radius=25)


def _string(contents: Contents, options: SourceOptions) -> StringModel:
    return StringModel(_position(contents, options), radius=30)


def _patch(contents: Contents, options: SourceOptions) -> Patch:
    """The patch settles on the nearest part of the heart, so a point in front puts it on the anterior wall."""
    x, y, z = _position(contents, options)
    return Patch((x, y - 60, z))


def _beat_row(name: str, title: str, options: tuple[str, ...] = ()) -> SourceKind:
    return SourceKind(name, title, Family.BEAT, partial(_preset, name), options)


def _rhythm_row(name: str, preset: Preset) -> SourceKind:
    options = ("rate", "seconds", "position") if preset.movable else ("rate", "seconds")
    return SourceKind(RHYTHM_PREFIX + name, preset.title, Family.RHYTHM, partial(_rhythm, name), options)


_ROWS = (
    *(_rhythm_row(name, preset) for name, preset in RHYTHMS.items()),
    _beat_row("sinus", "Normal sinus beat"),
    _beat_row("lbbb", "Left bundle branch block"),
    _beat_row("rbbb", "Right bundle branch block"),
    _beat_row("paced", "Paced from the RV apex", ("position",)),
    _beat_row("ectopic", "PVC from the lateral LV", ("position",)),
    _beat_row("ischaemia", "Anterolateral ischaemia"),
    _beat_row("infarct", "Anterolateral infarct"),
    SourceKind("dipole", "Dipole", Family.GENERATOR, _dipole, ("position", "moment")),
    SourceKind("moving dipole", "Moving dipole", Family.GENERATOR, _moving_dipole, ("position", "moment")),
    SourceKind("multipole", "Multipole", Family.GENERATOR, _quadrupole, ("position",)),
    SourceKind("cap", "Double-layer cap", Family.GENERATOR, _cap, ("position",)),
    SourceKind("string", "Travelling band (string model)", Family.GENERATOR, _string, ("position",)),
    SourceKind("patch", "Epicardial patch", Family.GENERATOR, _patch, ("position",)),
)
SOURCES = {row.name: row for row in _ROWS}


def source_kind(name: str) -> SourceKind:
    """Return the row with a name, or say which names there are."""
    if name.startswith(RHYTHM_PREFIX) and name not in SOURCES:
        require_choice("rhythm", name.removeprefix(RHYTHM_PREFIX), RHYTHMS)
    if name not in SOURCES:
        require_choice("source", name, [key for key, row in SOURCES.items() if row.family is not Family.RHYTHM])
    return SOURCES[name]


def source_titles(family: Family) -> dict[str, str]:
    """Return a family's on-screen names by identifier, in the table's order."""
    return {name: row.title for name, row in SOURCES.items() if row.family is family}
