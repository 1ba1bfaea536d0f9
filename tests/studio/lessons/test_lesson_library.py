"""Every lesson that comes with the program: its controls, its claims, and where its numbers come from."""

import ast
import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import solvers
from studio.lessons import scenes
from studio.lessons.drawing import draw
from studio.lessons.lesson import library
from studio.lessons.scenes import SCENES, body
from studio.model.contents import fingerprint

STEPS = {f"{lesson.path.stem}-{k}": step for lesson in library() for k, step in enumerate(lesson.steps, 1)}
each_step = pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)


def shown(step, scene):
    return fingerprint([[scene.depict(name) for name in step.pictures], scene.readings(step.numbers)])


def test_there_are_fifteen_lessons_of_a_few_steps():
    assert len(library()) == 15
    assert all(2 <= len(lesson.steps) <= 4 for lesson in library())


@each_step
def test_the_step_asks_a_question_and_its_answer_is_true(step):
    assert step.question and step.answer and step.claims
    assert [str(finding) for finding in step.findings() if not finding.holds] == []


@each_step
def test_each_control_changes_what_is_shown_at_both_its_ends(step):
    assert 2 <= len(step.controls) <= 3
    for name in step.controls:
        setting = step.start.settings[name]
        changed = []
        # Some controls, such as which wall is ischaemic, matter only once another has moved.
        for scene in (step.start, step.start.but(**step.reveal)):
            ends = {setting.values[0], setting.values[-1]} - {scene[name]}
            changed.append(all(shown(step, scene.moved(name, end)) != shown(step, scene) for end in ends))
            if changed[-1]:
                break
        assert any(changed), name


@pytest.mark.parametrize("kind", SCENES.values(), ids=SCENES)
def test_every_picture_and_number_that_a_teacher_can_name_works(kind):
    scene = kind({"answer": "shown", "around": 30} if "answer" in kind.settings else {})
    assert len({number.label for number in kind.numbers.values()}) == len(kind.numbers)
    assert all(np.isfinite(scene.measure(name)) for name in kind.numbers)
    for name, title in kind.pictures.items():
        pixels = draw(scene.depict(name), title, (320, 280)).pixels[30:, :, :3].astype(int)
        assert np.count_nonzero(np.ptp(pixels, axis=2) > 20) > 30, f"{name} has no colour in it."


def test_scenes_use_only_the_public_api():
    for path in Path(scenes.__file__).parent.glob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            used = []
            if isinstance(node, ast.ImportFrom) and not node.module.startswith("studio.lessons"):
                used = [(node.module, alias.name) for alias in node.names]
            elif isinstance(node, ast.Attribute) and re.fullmatch(
                r"devices|solvers(\.analytic|\.metrics)?", ast.unparse(node.value)
            ):
                used = [(ast.unparse(node.value), node.attr)]
            for module, name in used:
                if module.split(".")[0] in ("segmentation", "solvers", "devices", "studio"):
                    assert name in getattr(importlib.import_module(module), "__all__", ()), f"{path.name}: {name}"


def test_inverses_have_neither_the_meshes_nor_the_tissues_that_made_their_data():
    true, model = body.surfaces(), body.other_surfaces()
    assert "blood_left" in true and "blood_left" not in model
    assert all(len(surface.vertices) < 0.8 * len(true[name].vertices) for name, surface in model.items())


def test_the_hidden_site_is_given_away_by_no_number_or_mark_until_it_is_shown():
    hidden = SCENES["hunt"]({})
    assert set(hidden.readings(["your_error", "your_score", "method_error", "method_score"]).values()) == {"?"}
    assert [spots.label for spots in hidden.but(around=30).depict("guess").spots] == ["your guess"]
    assert hidden.but(answer="shown").readings(["your_score"]) == {"Your score, of 100": "?"}
    assert hidden.but(answer="shown").moved("case", "B")["answer"] == "hidden"


def test_a_click_on_the_heart_picks_the_place_under_it():
    scene = SCENES["hunt"]({"case": "D", "answer": "shown"})
    drawing = draw(scene.depict("guess"), "", (480, 360))
    star = np.argwhere((drawing.pixels[:300, :240, :3] == (240, 228, 66)).all(axis=2))
    clicked = drawing.clicked(*star.mean(axis=0)[::-1])
    assert solvers.metrics.site_error(body.site(**clicked), body.site(35, -35)) < 3
    assert drawing.clicked(2, 2) == {}


def test_the_front_view_has_the_patients_left_on_the_right():
    pixels = draw(SCENES["dipole"]({"angle": 0}).depict("skin"), "", (320, 400)).pixels[40:280].astype(int)
    redness = pixels[..., 0] - pixels[..., 2]
    assert redness[:, 160:].mean() > 0 > redness[:, :160].mean()


def test_the_manual_names_every_lesson_and_all_that_a_file_can_name():
    manual = (Path(__file__).parents[3] / "docs" / "lessons.md").read_text("utf-8")
    assert [lesson.title for lesson in library() if lesson.title not in manual] == []
    for name, kind in SCENES.items():
        row = next(line for line in manual.splitlines() if line.startswith(f"| `{name}` |"))
        assert set(re.findall(r"`(\w+)`", row)) == {name, *kind.settings, *kind.pictures, *kind.numbers}
