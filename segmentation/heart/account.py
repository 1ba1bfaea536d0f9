"""What to tell a user about a heart: its measurements, and how far to trust it."""

from segmentation.heart.model import Heart

_PARTS = {
    "epicardium": "the ventricles' epicardium",
    "lv_endocardium": "the LV's endocardium",
    "rv_endocardium": "the RV's endocardium",
    "atria": "the atria",
    "great_arteries": "the aorta and pulmonary trunk",
}
_SOURCES = {
    "generic": "The heart is the generic model, not the subject's.",
    "phantom": "The heart is the phantom's own.",
    "outline": "The heart is the generic model, deformed to fill the heart's outline.",
    "ventricles": "The heart model was fitted to the given ventricles.",
    "points": "The heart model was fitted to guide points.",
    "labels": "The heart model was fitted to the labels.",
    "plain_ct": "The heart model was fitted to a CT with too little contrast to show the chambers.",
    "contrast_ct": "The heart model was fitted to a contrast CT.",
}
POOR_FIT = (
    "The heart model fits poorly, so its chambers may be misplaced. Look at it in all three planes. To correct it, "
    "drag its contours in the window's Heart step, or place it there with three clicks, or give a label map."
)


def provenance(heart: Heart) -> str:
    """Return what a heart was fitted to, and which of its parts were seen and which inferred."""
    sentences = [_SOURCES[heart.source]]
    if heart.seen and heart.source != "phantom":
        sentences.append(f"Seen: {', '.join(_PARTS[part] for part in heart.seen)}.")
    if heart.seen and heart.inferred:
        sentences.append(f"Inferred from the generic heart: {', '.join(_PARTS[part] for part in heart.inferred)}.")
    if not heart.seen and heart.source != "generic":
        sentences.append("Its chambers and walls are all inferred.")
    return " ".join(sentences)


def measurements(heart: Heart) -> dict[str, str]:
    """Return the chambers' volumes and the LV's mass, by name. Those that rest on an unseen wall say so."""
    volumes = heart.volumes
    rows = (
        ("LV volume", f"{volumes['lv']:.0f} ml", {"lv_endocardium"}),
        ("RV volume", f"{volumes['rv']:.0f} ml", {"rv_endocardium"}),
        ("LA volume", f"{volumes['la']:.0f} ml", {"atria"}),
        ("RA volume", f"{volumes['ra']:.0f} ml", {"atria"}),
        ("LV mass", f"{heart.lv_mass:.0f} g", {"lv_endocardium", "epicardium"}),
    )
    found = {}
    for name, value, needs in rows:
        found[name] = value if needs <= set(heart.seen) else f"{value} (inferred)"
    return found
