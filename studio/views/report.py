"""A study's report: its model, and each result with its settings, pictures and caveats."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from segmentation.core.progress import report
from segmentation.heart import account
from studio.formats.items import replacing
from studio.model.contents import Contents
from studio.model.results import ACTIVATION, HEART
from studio.model.settings import ViewSettings
from studio.views import flat, plots, render
from studio.views.ecg.pages import paper_of
from studio.views.ecg.sheet import draw_ecg
from studio.views.page import Section, drawn, png, write_page
from studio.views.panes import ANATOMY, shown_map, shown_sample
from studio.views.scene import Scene
from studio.views.slices import draw_planes
from studio.views.wording import figures_in_words, in_words, structure_title


def write_report(path: Path, contents: Contents, *, pictures: bool = False) -> None:
    """Write the page; with `pictures`, also each picture as a PNG file beside it."""
    with ExitStack() as stack:
        scene = stack.enter_context(render.off_screen()) if render.opengl() else None
        sections = [_model(contents, scene), *(_result(contents, name, scene) for name in contents.results)]
    write_page(path, contents.title, sections)
    for section in sections if pictures else ():
        for caption, data in section.pictures.items():
            name = re.sub(r"\W+", "-", f"{section.heading} {caption.split(':')[0]}".lower()).strip("-")
            with replacing(path.with_name(f"{name[:80]}.png")) as partial:
                partial.write_bytes(data)


def _viewed(contents: Contents, **settings: object) -> Contents:
    return replace(contents, view=replace(ViewSettings(colour_blind=contents.view.colour_blind), **settings))  # type: ignore[arg-type]


def _model(contents: Contents, scene: Scene | None) -> Section:
    report("Drawing the model")
    figures, pictures = {}, {}
    for name, surface in contents.surfaces.items():
        kind = "the source surface" if name == "ventricles" else f"{contents.conductivity(name):g} S/m"
        figures[structure_title(name)] = (
            f"{len(surface.vertices)} vertices, {abs(surface.volume) / 1000:.0f} ml, {kind}"
            + ", an estimate" * (name in contents.estimated)
        )
    if contents.electrodes is not None:
        figures["Electrodes"] = str(len(contents.electrodes))
    if contents.transfer is not None:
        figures["Transfer matrix"] = "the user's own, {} × {}".format(*contents.transfer.shape)
    if contents.scan is not None:
        pictures["Slices: labels and surfaces in the three planes through the heart"] = drawn(
            draw_planes, contents, height=3.4
        )
    if scene is not None and contents.surfaces:
        pictures["Surfaces: with the electrodes, from the front"] = png(
            render.snapshot(scene, _viewed(contents, result=ANATOMY))
        )
    notes = [note for volume in (contents.scan, contents.labels) if volume is not None for note in volume.notes]
    warnings = []
    if (heart := contents.heart_model) is not None:
        figures |= account.measurements(heart)
        notes.append(account.provenance(heart))
        if heart.doubtful:
            warnings.append(account.POOR_FIT)
    if scene is None:
        notes.append(render.NO_OPENGL)
    return Section("Model", warnings=warnings, notes=notes, figures=figures, pictures=pictures)


def _result(contents: Contents, name: str, scene: Scene | None) -> Section:
    report(f"Drawing {name}")
    result, shown, pictures = contents.results[name], _viewed(contents, result=name), {}
    sample = shown_sample(shown)
    if scene is not None:
        pictures[f"Maps: from the front, at {result.times[sample]:.0f} ms"] = png(render.snapshot(scene, shown))
        if HEART in result.maps:
            pictures["Potentials: from behind"] = png(
                render.snapshot(scene, _viewed(contents, result=name, heart_map=HEART, direction=(0, 1, 0)))
            )
        for compared in (key for key in (ACTIVATION, HEART) if key in result.truths):
            pictures[f"{compared}: beside the truth"] = png(
                render.snapshot(scene, _viewed(contents, result=name, versus="truth", compared=compared))
            )
    if paper := paper_of(result):
        pictures["ECG: the 12 leads"] = drawn(draw_ecg, paper, height=5.4)
    if result.signals is not None:
        pictures["Signals: all leads"] = drawn(plots.draw_butterfly, result, sample, height=3)
    if shown_map(shown, True):
        pictures["Torso: the body surface potential map, unrolled"] = drawn(flat.unrolled_torso, shown)
    if shown_map(shown, False):
        pictures["Heart: as a bull's-eye, from the apex"] = drawn(flat.bullseye, shown)
    if result.curve is not None:
        pictures["L-curve"] = drawn(plots.draw_lcurve, result, height=3)
    notes = [in_words(note) for note in result.notes]
    if contents.is_stale(name):
        notes.insert(0, "The study has changed since this was computed.")
    warnings = [in_words(str(finding)) for finding in result.findings]
    return Section(name, warnings=warnings, notes=notes, figures=figures_in_words(result.figures), pictures=pictures)
