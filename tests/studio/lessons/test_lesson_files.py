"""A teacher's lesson file: what is refused, what is checked, and its handout."""

import base64
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

from segmentation import InputError
from studio.lessons.lesson import library, read_lesson

EXAMPLE = re.search(r"```toml\n(.*?)```", (Path(__file__).parents[3] / "docs" / "lessons.md").read_text("utf-8"), re.S)[
    1
]


@pytest.fixture
def written(tmp_path):
    def write(old="", new="", name="mine.toml"):
        assert old in EXAMPLE
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(EXAMPLE.replace(old, new, 1), "utf-8")
        return path

    return write


def line_of(text):
    return EXAMPLE[: EXAMPLE.index(text)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ('scene = "spheres"', 'scene = "sphere"', "Did you mean 'spheres'.*dipole, wavefront"),
        ('controls = ["blood", "lung"]', 'controls = ["blood", "bone"]', "blood, lung"),
        ('controls = ["blood", "lung"]', 'controls = ["blood", "blood"]', "twice"),
        ('controls = ["blood", "lung"]', 'control = ["blood"]', "Did you mean 'controls'"),
        ('pictures = ["section", "profile"]', 'pictures = ["ecg"]', "section, profile, harmonics"),
        ('numbers = ["peak"]', 'numbers = ["__class__"]', "dipole_gain, quadrupole_gain, peak"),
        ("start = { blood = 0.64 }", "start = { blood = 7 }", "from 0.02 up to 1"),
        ("start = { blood = 0.64 }", "start = { blood = 0.645 }", "steps of 0.02, such as 0.64"),
        ("start = { blood = 0.64 }", "start = { blood = nan }", "a number"),
        ("start = { blood = 0.64 }", "start = { fat = 0.64 }", "blood, lung"),
        ('correct = "rises"', 'correct = "sinks"', "rises, falls"),
        ('trend = "rises"', 'trend = "grows"', "rises, falls, dips, peaks"),
        ("at = [{ blood = 0.64 }, { blood = 0.8 }]", "at = { blood = 0.8 }", "2 or more"),
        ('title = "Thin blood"', "title = Thin blood", "not valid TOML"),
        ('title = "Thin blood"', 'title = " "', "empty"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_the_valid_choices(written, old, new, remedy):
    with pytest.raises(InputError, match=rf"mine.toml, line {line_of(old)}: .*{remedy}"):
        read_lesson(written(old, new))


def test_a_missing_key_is_blamed_on_its_step(written):
    with pytest.raises(InputError, match=rf"line {line_of('[[step]]')}: .*'correct' is missing.*rises, falls"):
        read_lesson(written('correct = "rises"'))


def test_a_step_needs_only_a_title_a_text_and_a_picture(tmp_path, cli):
    path = tmp_path / "short.toml"
    path.write_text('title = "T"\nscene = "spheres"\n[[step]]\ntitle = "S"\ntext = "Look."\npictures = "section"')
    assert cli("lessons", path, "--out", tmp_path)[0] == 0
    page = (tmp_path / "short.html").read_text("utf-8")
    assert page.count("<img") == 1 and "Predict" not in page


@pytest.mark.parametrize(
    ("claim", "holds"),
    [
        ('at = [{ lung = 0.01 }, { lung = 0.1 }, { lung = 0.4 }]\ntrend = "peaks"', True),
        ('at = [{ lung = 0.01 }, { lung = 0.1 }, { lung = 0.4 }]\ntrend = "dips"', False),
        ('at = [{ lung = 0.01 }, { lung = 0.1 }, { lung = 0.4 }]\ntrend = "rises"', False),
        ('at = [{ blood = 0.8 }, { blood = 0.64 }]\ntrend = "falls"', True),
        ('at = [{ blood = 0.8 }, { blood = 0.64 }]\ntrend = "falls"\nby = 1', False),
        ("above = 2.9\nbelow = 3", True),
        ("above = 3", False),
        ("below = 2.9", False),
    ],
)
def test_claims_are_judged_by_the_computed_numbers(written, cli, claim, holds):
    code, printed, _ = cli("lessons", written(EXAMPLE[EXAMPLE.index("at = [") :], claim))
    assert code == (0 if holds else 1)
    assert ("Every claim holds" if holds else f"line {line_of('[[step.claim]]')}: Peak on the skin") in printed


def test_a_teachers_text_stays_text(written, cli, tmp_path):
    hostile = "<script>alert(1)</script> {{ 7 * 191 }} $x^$"
    assert cli("lessons", written("Thin blood", hostile), "--out", tmp_path / "out")[0] == 0
    for name in ("mine.html", "index.html"):
        page = (tmp_path / "out" / name).read_text("utf-8")
        assert "<script" not in page and "&lt;script&gt;alert(1)&lt;/script&gt; {{ 7 * 191 }} $x^$" in page


def test_files_of_one_name_get_a_handout_each(written, cli, tmp_path):
    assert cli("lessons", written(name="index.toml"), written(name="b/index.toml"), "--out", tmp_path / "out")[0] == 0
    links = re.findall(r'href="\./(.*?)"', (tmp_path / "out" / "index.html").read_text("utf-8"))
    assert len(set(links)) == 2 and all("<img" in (tmp_path / "out" / link).read_text("utf-8") for link in links)


def test_a_handout_has_its_pictures_and_folds_its_answers_away(cli, tmp_path):
    assert cli("lessons", 2, "--out", tmp_path)[0] == 0
    page = (tmp_path / "02-wavefront.html").read_text("utf-8")
    pictures = [imread(io.BytesIO(base64.b64decode(data))) for data in re.findall(r'base64,(.*?)"', page)]
    assert len(pictures) == 12 and all(picture[..., :3].std() > 0.05 for picture in pictures)
    open_text = re.sub(r"<details>.*?</details>", "", page, flags=re.S)
    for step in library()[1].steps:
        assert step.question[:25] in open_text and step.answer[:25] in page and step.answer[:25] not in open_text


def test_handouts_need_no_display_no_qt_and_no_opengl(written, tmp_path):
    bare = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    script = "import sys; sys.modules.update(dict.fromkeys(['qtpy', 'PySide6', 'pyvista']))\n"
    script += "from studio.cli import main; main()"
    subprocess.run([sys.executable, "-c", script, "lessons", written(), "--out", tmp_path], env=bare, check=True)
    assert (tmp_path / "mine.html").read_text("utf-8").count("<img") == 4


def test_the_command_prints_a_lesson_to_start_from_and_the_vocabulary(cli, tmp_path):
    (tmp_path / "copy.toml").write_text(cli("lessons", 8, "--source")[1], "utf-8")
    assert read_lesson(tmp_path / "copy.toml").title == "Regularisation and λ"
    assert "0.02 to 1 in steps of 0.02" in cli("lessons", "--scenes")[1]


@pytest.mark.parametrize(
    ("words", "remedy"), [([99], "1, 2, 3"), (["none.toml"], "none.toml"), (["--source"], "number")]
)
def test_a_wrong_command_is_refused(cli, words, remedy):
    code, _, error = cli("lessons", *words)
    assert code == 2 and remedy in error
