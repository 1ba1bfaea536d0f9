"""A lesson, and the TOML file that it is written in. The file only names things: nothing in it is run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from segmentation.core.progress import report
from studio.formats.items import FilePath
from studio.formats.text.settings_file import Settings, read_settings
from studio.lessons.scene import Choice, Scene, Value
from studio.lessons.scenes import SCENES

TRENDS = ("rises", "falls", "dips", "peaks")
_MOST = {"controls": 3, "pictures": 3, "numbers": 5, "options": 5}


@dataclass(frozen=True)
class Finding:
    """What a claim's number is, at each of its settings."""

    label: str
    values: tuple[tuple[str, str], ...]
    holds: bool

    def __str__(self) -> str:
        values = "; ".join(f"{value} ({where})" if where else value for where, value in self.values)
        return f"{self.label}: {values}." + ("" if self.holds else " This is not what the lesson claims.")


@dataclass(frozen=True)
class Claim:
    """What an answer says, in a form that can be checked."""

    number: str
    at: tuple[Mapping[str, Value], ...]
    trend: str | None
    by: float
    above: float
    below: float
    line: int

    def check(self, start: Scene) -> Finding:
        report("Checking claims")
        scenes, quantity = [start.but(**values) for values in self.at], start.numbers[self.number]
        values = [scene.measure(self.number) for scene in scenes]
        holds = all(self.above < value < self.below for value in values) and self._follows(values)
        found = zip(scenes, self.at, values, strict=True)
        return Finding(quantity.label, tuple((s.described(at), quantity.text(value)) for s, at, value in found), holds)

    def _follows(self, values: list[float]) -> bool:
        if self.trend is None:
            return True
        sign = -1 if self.trend in ("falls", "dips") else 1
        if self.trend in ("rises", "falls"):
            return all(sign * (after - before) > self.by for before, after in pairwise(values))
        turn = max(sign * value for value in values[1:-1])
        return all(turn - sign * end > self.by for end in (values[0], values[-1]))


@dataclass(frozen=True)
class Step:
    title: str
    text: str
    start: Scene
    controls: tuple[str, ...]
    pictures: tuple[str, ...]
    numbers: tuple[str, ...]
    question: str
    options: tuple[str, ...]
    correct: str
    answer: str
    reveal: Mapping[str, Value]
    """Where the controls go when the answer is shown."""
    claims: tuple[Claim, ...]

    def findings(self) -> list[Finding]:
        return [claim.check(self.start) for claim in self.claims]

    def contradictions(self) -> list[Finding]:
        """Return the findings that go against the answer. A student is shown these, and no others."""
        return [finding for finding in self.findings() if not finding.holds]


@dataclass(frozen=True, eq=False)
class Lesson:
    path: Path
    title: str
    summary: str
    steps: tuple[Step, ...]

    def false_claims(self) -> list[str]:
        """Check every claim, and return the line and the finding of each that does not hold."""
        checked = ((claim, claim.check(step.start)) for step in self.steps for claim in step.claims)
        return [f"{self.path}, line {claim.line}: {found}" for claim, found in checked if not found.holds]


@cache
def library() -> tuple[Lesson, ...]:
    """Return the lessons that come with the program, in order."""
    return tuple(read_lesson(path) for path in sorted(Path(__file__).with_name("library").glob("*.toml")))


def read_lesson(path: FilePath) -> Lesson:
    file = read_settings(path).only("title", "summary", "scene", "step")
    title, summary, scene = _prose(file, "title"), _prose(file, "summary", ""), file.text("scene", choices=SCENES)
    steps = tuple(_step(table, scene) for table in file.tables("step"))
    if not steps:
        file.refuse("The lesson has no steps. Begin each with a line that says [[step]].")
    return Lesson(Path(path), title, summary, steps)


def _prose(table: Settings, key: str, *default: str) -> str:
    """Return text with its lines joined. A blank line starts a paragraph."""
    paragraphs = table.text(key, *default).replace("\r", "").split("\n\n")
    text = "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs if paragraph.strip())
    if not text and not default:
        table.refuse(f"{key} is empty. Write some text.", key)
    return text


def _listed(table: Settings, key: str, choices: Mapping[str, object] | None, *, needed: bool = True) -> tuple[str, ...]:
    names = table.texts(key, choices=choices) if needed or table.values.get(key, []) != [] else ()
    if len(names) > _MOST[key]:
        table.refuse(f"There are {len(names)} {key}, and room for {_MOST[key]}. Move some to another step.", key)
    for k, name in enumerate(names):
        if name in names[:k]:
            table.refuse(f"{name!r} is in {key} twice. Remove one.", key, k)
    return names


def _values(table: Settings, scene: type[Scene]) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for name in table.only(*scene.settings):
        setting = scene.settings[name]
        if isinstance(setting, Choice):
            values[name] = table.text(name, choices=setting.options)
            continue
        given = table.number(name, low=setting.low, high=setting.high)
        values[name] = nearest = setting.nearest(given)
        if abs(nearest - given) > 1e-6:
            table.refuse(f"{name} cannot be {given:g}. Give {setting.choices}, such as {nearest:g}.", name)
    return values


def _step(table: Settings, usual: str) -> Step:
    table.only(
        *("title", "text", "scene", "start", "controls", "pictures", "numbers"),
        *("question", "options", "correct", "answer", "reveal", "claim"),
    )
    scene = SCENES[table.text("scene", usual, choices=SCENES)]
    asks = any(key in table for key in ("question", "options", "correct", "answer", "reveal"))
    options = _listed(table, "options", None, needed="correct" in table)
    return Step(
        title=_prose(table, "title"),
        text=_prose(table, "text"),
        start=scene(_values(table.table("start"), scene)),
        controls=_listed(table, "controls", scene.settings, needed=False),
        pictures=_listed(table, "pictures", scene.pictures),
        numbers=_listed(table, "numbers", scene.numbers, needed=False),
        question=_prose(table, "question") if asks else "",
        options=options,
        correct=table.text("correct", choices=options) if options else "",
        answer=_prose(table, "answer") if asks else "",
        reveal=_values(table.table("reveal"), scene),
        claims=tuple(_claim(claim, scene) for claim in table.tables("claim")),
    )


def _claim(table: Settings, scene: type[Scene]) -> Claim:
    table.only("number", "at", "trend", "by", "above", "below")
    claim = Claim(
        number=table.text("number", choices=scene.numbers),
        at=tuple(_values(values, scene) for values in table.tables("at")) or ({},),
        trend=table.text("trend", choices=TRENDS) if "trend" in table or "by" in table else None,
        by=table.number("by", 0.0, low=0),
        above=table.number("above", float("-inf")),
        below=table.number("below", float("inf")),
        line=table.line(),
    )
    if not any(key in table for key in ("trend", "above", "below")):
        table.refuse("This claim says nothing. Add one or more of: trend, above, below.")
    if claim.trend is not None and len(claim.at) < (fewest := 2 if claim.trend in ("rises", "falls") else 3):
        table.refuse(f"To see that a number {claim.trend}, `at` must list {fewest} or more settings. Add some.", "at")
    return claim
