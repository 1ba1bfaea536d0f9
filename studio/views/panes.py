"""What each pane of the 3D view shows, worked out from the contents and their view settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from segmentation.core.errors import InputError
from segmentation.fitting.ventricles import PARTS
from segmentation.geometry.surface import Surface
from studio.model.contents import Contents
from studio.model.fingerprints import fingerprint
from studio.model.results import ACTIVATION, ATRIAL_MEMBRANE, MEMBRANE, Map, Result, compare
from studio.views.colours import limits
from studio.views.landmarks import Landmarks, landmarks_of

ANATOMY = "Anatomy"


@dataclass(frozen=True)
class Pane:
    title: str
    torso: bool
    """Whether it frames the body, not the heart alone."""
    maps: Mapping[str, Map] = field(default_factory=dict)
    plain: Mapping[str, Surface] = field(default_factory=dict)
    shared: tuple[Map, ...] = ()
    """Maps whose values all count toward its scale."""
    own: bool = True
    """Whether it shows the result on show, and so takes that result's wavefront and marks."""
    landmarks: Landmarks = field(default_factory=Landmarks)
    units: Mapping[str, str] = field(default_factory=dict)
    """What a map's scale is measured in, where that is more than its unit."""

    @property
    def heart(self) -> Surface | None:
        """The heart surface that it shows, if any."""
        mapped = [shown.surface for shown in self.maps.values() if not shown.on_torso]
        return next(iter(mapped), self.plain.get("ventricles") or self.plain.get("heart"))

    def follows(self, name: str) -> bool:
        """Return whether a map is drawn beside another, on that one's scale."""
        return name == ATRIAL_MEMBRANE and MEMBRANE in self.maps

    def limits(self, name: str, sample: int | None) -> tuple[float, float]:
        """Return a map's range at a sample, or over the beat."""
        if self.follows(name):
            name = MEMBRANE
        ends = [
            limits(m.values if sample is None else m.at(sample), m.signed) for m in self.shared or (self.maps[name],)
        ]
        return min(low for low, _ in ends), max(high for _, high in ends)


def shown_name(contents: Contents) -> str:
    """Return the name of the result on show: the chosen one, else the first that is not of an earlier scan."""
    if contents.view.result in (*contents.results, ANATOMY):
        return contents.view.result
    return next((name for name in contents.results if not _of_earlier_scan(contents, name)), ANATOMY)


def _of_earlier_scan(contents: Contents, name: str) -> bool:
    if name not in contents.kept or contents.scan is None:
        return False
    own = set(map(fingerprint, contents.surfaces.values()))
    return not any(fingerprint(each.surface) in own for each in contents.kept[name].maps.values())


def titles_of(contents: Contents) -> dict[str, str]:
    """Return each result's name as a list shows it."""
    return {name: name + " (stale)" * contents.is_stale(name) for name in contents.results}


def stale_note(contents: Contents) -> str:
    """Return a warning if the result on show, or the one beside it, is stale."""
    names = [name for name in (shown_name(contents), contents.view.versus) if contents.is_stale(name)]
    return f"The {names[0].lower()} result is stale: the study has changed since it was computed." if names else ""


def shown_result(contents: Contents) -> Result | None:
    return contents.results.get(shown_name(contents))


def require_result(contents: Contents) -> Result:
    result = shown_result(contents)
    if result is None:
        raise InputError("There is no result to export. Simulate or reconstruct first.")
    return result


def map_names(result: Result | None, on_torso: bool) -> list[str]:
    return [] if result is None else [name for name, found in result.maps.items() if found.on_torso == on_torso]


def shown_map(contents: Contents, on_torso: bool) -> str:
    """Return the name of the map on the torso or on the heart; empty if there is none."""
    names, chosen = (
        map_names(shown_result(contents), on_torso),
        contents.view.torso_map if on_torso else contents.view.heart_map,
    )
    return chosen if chosen in names else next(iter(names), "")


def as_shown(result: Result, name: str) -> tuple[Map, str]:
    """Return a map as it is drawn, and the words for its unit. Reconstructed activation counts from QRS onset."""
    found = result.maps[name]
    onset = result.metrics.get("qrs_onset")
    if name != ACTIVATION or onset is None:
        return found, found.unit
    return replace(found, values=found.values - onset), "ms from QRS onset"


def shown_sample(contents: Contents) -> int:
    result = shown_result(contents)
    return 0 if result is None else result.peak if contents.view.time is None else result.sample_at(contents.view.time)


def rival(contents: Contents) -> tuple[Result, str] | None:
    """Return the result that the shown one is compared with, and the name of the map compared."""
    result, view = shown_result(contents), contents.view
    other = result.truth() if result is not None and view.versus == "truth" else contents.results.get(view.versus)
    names = [] if result is None or other is None else [name for name in result.maps if name in other.maps]
    return (other, view.compared if view.compared in names else names[0]) if other and names else None


_last: dict[tuple[object, ...], tuple[Map, Map, dict[str, str]]] = {}


def comparison(contents: Contents) -> tuple[Map, Map, dict[str, str]] | None:
    """Return the rival's map, the difference and the metrics."""
    result, against = shown_result(contents), rival(contents)
    if result is None or against is None:
        return None
    key = (result, against[0].maps[against[1]])
    if key not in _last:
        _last.clear()
        _last[key] = compare(result, *against)
    return _last[key]


def heart_alone(contents: Contents) -> Contents:
    """Return the contents as they are shown while the heart's shape is being worked on."""
    surfaces = {name: surface for name, surface in contents.surfaces.items() if name in ("heart", *PARTS)}
    view = replace(contents.view, result=ANATOMY, versus="")
    return replace(contents, surfaces=surfaces, electrodes=None, sources=(), view=view)


def panes_of(contents: Contents) -> list[Pane]:
    """Return the panes, with landmarks on the heart in all but a torso that has the heart beside it."""
    panes = _bare_panes(contents)
    for number, pane in enumerate(panes):
        if pane.heart is not None and (len(panes) == 1 or not pane.torso):
            landmarks = landmarks_of(contents, pane.heart, atria_are_mapped=ATRIAL_MEMBRANE in pane.maps)
            panes[number] = replace(pane, landmarks=landmarks)
    return panes


def _bare_panes(contents: Contents) -> list[Pane]:
    result, view, surfaces = shown_result(contents), contents.view, contents.surfaces
    against, compared = rival(contents), comparison(contents)
    if result is not None and against is not None and compared is not None:
        name, (other, difference, _) = against[1], compared
        own, title = result.maps[name], "Truth" if view.versus == "truth" else view.versus
        return [
            Pane(title, own.on_torso, {name: other}, shared=(own, other), own=False),
            Pane(shown_name(contents), own.on_torso, {name: own}, shared=(own, other)),
            Pane("Difference", own.on_torso, {"Difference": difference}, own=False),
        ]
    skin: dict[str, Map] = {}
    inner: dict[str, Map] = {}
    units = {}
    for maps, on_torso in ((skin, True), (inner, False)):
        if result is not None and (name := shown_map(contents, on_torso)):
            maps[name], units[name] = as_shown(result, name)
    if result is not None and view.atria and MEMBRANE in inner and ATRIAL_MEMBRANE in result.maps:
        inner[ATRIAL_MEMBRANE] = result.maps[ATRIAL_MEMBRANE]
    core = [name for name in ("ventricles", "heart") if name in surfaces][:1]
    heart = {} if inner or result is contents.measured else {name: surfaces[name] for name in core}
    through = view.layout == "together" or view.skin_opacity < 1 or not skin
    organs = {
        name: surface
        for name, surface in surfaces.items()
        if (name == "torso" and not skin)
        or (through and name not in ("torso", "heart", "ventricles") and (view.lungs or not skin))
    }
    if result is None:
        return [Pane(ANATOMY if surfaces else "", True, plain=surfaces)]
    if view.layout == "together" or not (inner or heart) or not (skin or "torso" in surfaces):
        title = shown_name(contents)
        if _is_of_simulated_recording(contents, result):
            title += " (simulated signals)"
        return [Pane(title, bool(skin) or "torso" in surfaces, skin | inner, organs | heart, units=units)]
    return [
        Pane("Torso", True, skin, organs | ({name: surfaces[name] for name in core} if through else {})),
        Pane("Heart", False, inner, heart, units=units),
    ]


def _is_of_simulated_recording(contents: Contents, result: Result) -> bool:
    if contents.recording is None or not contents.recording.simulated:
        return False
    return result is contents.measured or (result is contents.reconstruction and contents.inverts_recording)


def front_of(result: Result | None, shown: Map) -> Map | None:
    """Return the activation map on the same surface as a map, which gives the moving wavefront."""
    found = None if result is None else result.maps.get(ACTIVATION)
    return found if found and found.surface is shown.surface else None
