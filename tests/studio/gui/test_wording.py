"""The window speaks the field's language, and all of it can be read at 1366×768."""

import re
from dataclasses import replace

from qtpy.QtWidgets import QAbstractButton

from studio.gui.steps import STEPS
from studio.model.results import MEMBRANE
from studio.views.wording import in_words, structure_named
from tests.studio.gui.widgets import clipped_texts, texts_of

IDENTIFIERS = r"\b[a-z]+_[a-z_]+\b|\b(tikhonov|lcurve|tsvd|gcv|creso|bem|wilson|two-foci|male-\w+)\b"
HOMEMADE = (
    r"(?i)torso map|turns over|downstroke|fast lining|inner cell|ectopic|left front|below and behind|pattern|blur"
    r"|(?<!point )\bspread\b|refitted|meshes than made|turn and shift|least bending|picture|other meshes"
)


def views_of_each_step(user):
    """Go to every step, unfold each of its pages, and yield their names."""
    for step in STEPS:
        user.go(step)
        panel = user.bench.panels[step]
        yield step
        for page in list(getattr(panel, "pages", ()))[1:]:
            user.click(page)
            yield f"{step} > {page}"
        if step == "Sources":
            user.click("More settings")
            yield "Sources > More settings"


def test_no_step_shows_an_identifier_a_homemade_term_or_clipped_text(user, demo):
    figures = {"Method": "tikhonov", "Rule": "lcurve", **demo.simulation.figures}
    notes = ("Each of these notes takes two lines of the panel, which must then scroll.",) * 15
    user.start(replace(demo, simulation=replace(demo.simulation, figures=figures, notes=notes)))
    user.session.show(heart_map=MEMBRANE)
    bench = user.bench
    clipped = {}
    texts = set()
    for name in views_of_each_step(user):
        panel = bench.panels[bench.step]
        assert bench.window.size().toTuple() == (1366, 768) and panel.width() <= panel.parentWidget().width(), name
        assert all(b.toolTip() for b in panel.findChildren(QAbstractButton) if b.isVisible() and b.text()), name
        clipped |= dict.fromkeys(clipped_texts(bench.window), name)
        for part in (bench.sidebar, *bench.docks.values()):
            texts |= texts_of(part)
    assert {"Left lung", "L-curve"} <= texts and any("Method: Tikhonov" in text for text in texts)
    wrong = [text for text in texts if re.search(IDENTIFIERS, text) or re.search(HOMEMADE, text)]
    assert (wrong, clipped) == ([], {})


def test_a_message_names_structures_in_words_and_leaves_the_names_of_files():
    said = "lung_left crosses blood_right in data/lung_left and lung_right.ply. Retrace lung_right."
    assert in_words(said) == "Left lung crosses RV cavity in data/lung_left and lung_right.ply. Retrace right lung."
    assert (structure_named("lv cavity"), structure_named("Liver")) == ("blood_left", "Liver")
