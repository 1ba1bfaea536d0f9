"""What a segment may mean, and the names under which other programs write it."""

import re

TISSUE = "tissue"
"""An organ that the model has no use for, which counts as part of the torso."""
IGNORED = "ignore"
LUNGS = "lungs"
ARTERIES = ("aorta", "pulmonary_trunk")

# Each meaning and the structure that it becomes, in the order of painting.
STRUCTURE_OF = {
    TISSUE: "torso",
    "torso": "torso",
    "aorta": "torso",
    "pulmonary_trunk": "torso",
    "lung_left": "lung_left",
    "lung_right": "lung_right",
    "bone": "bone",
    "heart": "heart",
    "myocardium": "heart",
    "left_atrium": "heart",
    "right_atrium": "heart",
    "lv_cavity": "blood_left",
    "rv_cavity": "blood_right",
}
TITLES = {
    "torso": "body outline",
    "lung_left": "left lung",
    "lung_right": "right lung",
    LUNGS: "both lungs",
    "bone": "bone",
    "heart": "whole heart",
    "myocardium": "myocardium",
    "lv_cavity": "LV cavity",
    "rv_cavity": "RV cavity",
    "left_atrium": "left atrium",
    "right_atrium": "right atrium",
    "aorta": "aorta",
    "pulmonary_trunk": "pulmonary trunk",
    TISSUE: "other tissue",
    IGNORED: "left out",
}
"""Each meaning in the words that users read."""

_FILLERS = {"of", "the", "mask", "masks", "label", "labels", "seg", "segmentation", "gt", "roi", "contour", "nii"}
_ABBREVIATIONS = {
    "l": "left",
    "lt": "left",
    "r": "right",
    "rt": "right",
    "lv": "left ventricle",
    "rv": "right ventricle",
    "la": "left atrium",
    "ra": "right atrium",
    "lvm": "left ventricle myocardium",
    "lvmyo": "left ventricle myocardium",
    "laa": "left atrium appendage",
    "myo": "myocardium",
    "ventricular": "ventricle",
    "atrial": "atrium",
    "endo": "cavity",
    "endocardium": "cavity",
    "bloodpool": "cavity",
    "epi": "wall",
    "epicardium": "wall",
    "ao": "aorta",
    "aortic": "aorta",
    "pa": "pulmonary artery",
    "lungs": "lung",
}
_BONES = {
    "bone", "bones", "skeleton", "sternum", "sacrum", "spine", "vertebra", "vertebrae", "vertebral", "rib", "ribs",
    "ribcage", "scapula", "clavicle", "clavicula", "humerus", "femur", "hip", "skull",
}  # fmt: skip
_NOT_BONE = {"artery", "vein", "canal", "cord", "disc", "discs", "implant", "muscle", "prv", "ptv", "ctv", "gtv"}
_EQUIPMENT = {"couch", "couchsurface", "couchinterior", "table", "bolus", "background", "ignore"}
_CAVITY = {"heart", "cavity", "blood", "pool", "lumen", "chamber"}
_LOBES = {"lobe", "upper", "middle", "lower", "superior", "inferior", "whole", "total"}

# A name has a meaning if it holds all of the first words, and no others than the second.
_VOCABULARY: tuple[tuple[str, set[str], set[str]], ...] = (
    ("torso", {"torso"}, set()),
    ("torso", {"body"}, {"trunc", "trunk", "outline", "external", "whole"}),
    ("torso", {"skin"}, set()),
    ("torso", {"external"}, set()),
    ("torso", {"patient"}, {"outline"}),
    ("lung_left", {"lung", "left"}, _LOBES),
    ("lung_right", {"lung", "right"}, _LOBES),
    ("lung_right", {"lung", "middle", "lobe"}, set()),
    (LUNGS, {"lung"}, {"both", "total", "whole", "bilateral", "combined"}),
    ("heart", {"heart"}, {"whole", "pericardium", "outline"}),
    ("heart", {"pericardium"}, set()),
    ("myocardium", {"myocardium"}, {"heart", "left", "right", "ventricle"}),
    ("myocardium", {"ventricle", "wall"}, {"heart", "left", "right"}),
    ("lv_cavity", {"ventricle", "left"}, _CAVITY),
    ("rv_cavity", {"ventricle", "right"}, _CAVITY),
    ("lv_cavity", {"blood", "left"}, set()),
    ("rv_cavity", {"blood", "right"}, set()),
    ("left_atrium", {"atrium", "left"}, _CAVITY | {"appendage"}),
    ("right_atrium", {"atrium", "right"}, _CAVITY | {"appendage"}),
    ("aorta", {"aorta"}, {"a", "ascending", "asc", "root", "thoracic", "heart"}),
    ("pulmonary_trunk", {"pulmonary"}, {"a", "artery", "trunk", "main", "heart"}),
    (TISSUE, {"tissue"}, {"other"}),
)


def meaning_of(name: str) -> str | None:
    """Return what a name stands for, whatever its case and the order of its words; None if it is not known."""
    return _meaning(_words(name))


def meaning_of_ending(name: str) -> str | None:
    """Return what the last words of a file's name stand for, as in case12_lung_left."""
    words = _words(name)
    meanings = (_meaning(words[start:]) for start in range(len(words)))
    return next((meaning for meaning in meanings if meaning not in (None, TISSUE)), None)


def is_placeholder(name: str) -> bool:
    """Return whether a name is only a number, or a program's default such as Segment_1."""
    return set(_words(name)) <= {"segment", "class", "region", "structure"}


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    words = [word for word in re.findall(r"[^\W\d_]+", spaced.lower()) if word not in _FILLERS]
    return " ".join(_ABBREVIATIONS.get(word, word) for word in words).split()


def _meaning(words: list[str]) -> str | None:
    found = set(words)
    if found & _EQUIPMENT:
        return IGNORED
    if found & _BONES and not found & _NOT_BONE:
        return "bone"
    for meaning, needed, allowed in _VOCABULARY:
        if needed <= found <= needed | allowed:
            return meaning
    return None
