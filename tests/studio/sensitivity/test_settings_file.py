"""Hand-written TOML: every refusal names the right line."""

import pytest

from segmentation.core.errors import InputError
from studio.formats.text.settings_file import parse_settings, read_settings

AWKWARD = '''# [[step]] in a comment
title = """
[[step]]
kind = "in a text" \\""" ""
"""
"odd.key" = 'a # b'
when = 1979-05-27 07:32:00
[[step]]
kind = "one"
[[step]]  # the second
kind = "two"
sizes = [
  1, # small ]
  [2, 3],
  { deep.er = "}" },
]
[[step.control]]
[[step.control]]
low = -1e3
[step.look]
colour = true
'''


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        (("odd.key",), 6),
        (("step", 0, "kind"), 9),
        (("step", 1), 10),
        (("step", 1, "absent"), 10),
        (("step", 1, "sizes", 1, 1), 14),
        (("step", 1, "sizes", 2, "deep", "er"), 15),
        (("step", 1, "control", 1, "low"), 19),
        (("step", 1, "look", "colour"), 21),
    ],
)
def test_lines_are_found_past_texts_comments_and_nesting(keys, line):
    assert parse_settings(AWKWARD, "f").line(*keys) == line


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda step: step.only("kinds", "sizes"), "line 11: Unknown key 'kind'. Did you mean 'kinds'.*kinds, sizes"),
        (lambda step: step.text("kind", choices=("a", "b")), "line 11: .*'two'. Choose one of: a, b"),
        (lambda step: step.text("name", choices=("a", "b")), "line 10: .*'name' is missing.*a, b"),
        (lambda step: step.numbers("sizes"), "line 14: sizes cannot be"),
        (lambda step: step.tables("control")[1].number("low", low=0, high=5), "line 19: .* from 0 up to 5"),
        (lambda step: step.table("look").number("colour"), "line 21: colour cannot be true"),
        (lambda step: step.tables("kind"), r"line 11: .*\[\[kind\]\]"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_what_is_valid(ask, message):
    with pytest.raises(InputError, match=message):
        ask(parse_settings(AWKWARD, "f").tables("step")[1])


@pytest.mark.parametrize("text", ["a = 1\nb = “x”\n", "a = 1\na = 2\n", "a = 1\nb = [1,\n", "a = 1\nb = nan"])
def test_broken_syntax_is_refused_with_its_line(text):
    with pytest.raises(InputError, match="f, line 2: "):
        parse_settings(text, "f").number("b")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes('unit = "µV"\r\nsizes = 3\r\n'.encode(encoding))
    settings = read_settings(tmp_path / "s.toml")
    assert (settings.text("unit"), settings.numbers("sizes"), settings.line("sizes")) == ("µV", (3.0,), 2)
