"""Identifiers in the words that users read. Studies, files and scripts keep the identifiers."""

import re
from collections.abc import Iterable, Mapping

from solvers.forward_solvers import FORWARD_SOLVERS
from studio.model.inverse_methods import INVERSE_METHODS

STRUCTURE_TITLES = {
    "torso": "Torso",
    "heart": "Heart",
    "ventricles": "Ventricles",
    "lung_left": "Left lung",
    "lung_right": "Right lung",
    "blood_left": "LV cavity",
    "blood_right": "RV cavity",
    "bone": "Bone",
    "atria": "Atria",
    "aorta": "Aorta",
    "myocardium": "Myocardium",
    "epicardium": "Epicardium",
    "left_atrium": "Left atrium",
    "right_atrium": "Right atrium",
    "pulmonary_trunk": "Pulmonary trunk",
    "great_arteries": "Great arteries",
    "lv_endocardium": "LV endocardium",
    "rv_endocardium": "RV endocardium",
}
RULE_TITLES = {
    "lcurve": "L-curve",
    "creso": "CRESO",
    "zero-crossing": "Zero crossing",
    "gcv": "GCV",
    "robust-gcv": "Robust GCV",
    "discrepancy": "Discrepancy",
    "fixed": "Fixed",
    "optimum": "Optimum (uses the truth)",
}
TIMING_TITLES = {"gradient": "slope × gradient", "slope": "minimum dV/dt", "delays": "neighbours' delays"}
_MAP_TITLES = {
    "Spread": "Uncertainty",
    "Resolution": "Point spread",
    "Heart pattern": "Singular vector on the heart",
    "Torso pattern": "Singular vector on the torso",
}
_REFERENCE_TITLES = {"wilson": "Wilson's central terminal", "average": "the average of the electrodes"}

# A name in quotes, in a path or in a file's name is the user's own text.
_COMPOUND_NAME = re.compile(
    r"""(?<![\w/\\'".-])({})(?![\w/\\-]|\.\w)""".format("|".join(name for name in STRUCTURE_TITLES if "_" in name))
)


def structure_title(name: str) -> str:
    """Return a structure's name on screen. One that the user made up stays as it is."""
    return STRUCTURE_TITLES.get(name, name)


def structure_titles(names: Iterable[str]) -> dict[str, str]:
    return {name: structure_title(name) for name in names}


def map_title(name: str) -> str:
    """Return a map's name on screen."""
    return _MAP_TITLES.get(name, name)


def structure_named(title: str) -> str:
    """Return the identifier of a structure whose title was typed; any other text stays as it is."""
    return next((name for name, known in STRUCTURE_TITLES.items() if known.lower() == title.lower()), title)


def in_words(text: str) -> str:
    """Return a message with "left lung" for lung_left, and likewise for the other structures."""

    def words(found: re.Match[str]) -> str:
        title = STRUCTURE_TITLES[found[1]]
        begins_sentence = re.search(r"(^|[.\n✗⚠])\s*$", text[: found.start()]) is not None
        return title if begins_sentence or title[:2].isupper() else title.lower()

    return _COMPOUND_NAME.sub(words, text)


def figures_in_words(figures: Mapping[str, str]) -> dict[str, str]:
    """Return a result's figures with the titles of its method, rule, solver and structures."""
    titles = {
        "Method": {name: row.title for name, row in INVERSE_METHODS.items()},
        "Solver": {name: row.title for name, row in FORWARD_SOLVERS.items()},
        "Rule": RULE_TITLES,
        "Timing": TIMING_TITLES,
        "Reference": _REFERENCE_TITLES,
    }
    worded = {}
    for name, value in figures.items():
        choice, comma, rest = value.partition(",")
        worded[name] = titles.get(name, {}).get(choice, choice) + comma + rest
        if name == "Conductivities":
            worded[name] = in_words(value)
    return worded
