"""The command that says what a file holds."""

import json
from typing import Annotated, Any

from typer import Argument, Option

from studio.cli.terminal import LengthUnit, SampleRate, SignalUnit, Spacing


def _facts(kind: str, value: Any) -> dict[str, Any]:
    import numpy as np

    if kind == "scan":
        cosines = np.abs(value.affine[:3, :3] / value.spacing)
        order = cosines.argmax(axis=1) if len(set(cosines.argmax(axis=1))) == 3 else np.arange(3)
        return {
            "shape": [value.shape[k] for k in order],
            "spacing": value.spacing[order].round(6).tolist(),
            "modality": value.modality,
        }
    if kind == "surface":
        return {
            "vertices": len(value.vertices),
            "faces": len(value.faces),
            "closed": value.closed,
            "size": np.ptp(value.vertices, axis=0).round(4).tolist(),
        }
    if kind == "electrodes":
        return {"count": len(value), "names": value.names, "positions": value.positions.round(6).tolist()}
    if kind == "recording":
        bad = sorted({*value.bad_channels, *(np.flatnonzero(np.isnan(value.signals).all(axis=1)) + 1).tolist()})
        peak = float(f"{np.abs(np.nan_to_num(value.signals)).max():.6g}")
        whole = value.excerpt and round(value.excerpt.duration * value.rate / 1000)
        return {
            "channels": len(value.signals),
            "samples": whole or value.signals.shape[1],
            "sample_rate": value.sample_rate,
            "bad_channels": bad,
            "names": value.names,
            "peak_mV": peak,
        }
    if kind == "sweep":
        return {
            "frames": len(value),
            "picture": None if value.frames is None else value.frames.shape[:0:-1],
            "poses": list(value.poses),
        }
    if kind == "study":
        stages = ("scan", "labels", "surfaces", "electrodes", "sources", "simulation", "recording", "reconstruction")
        return {
            "title": value.title,
            "stages": {stage: value.status(stage) for stage in stages},
            "results": list(value.results),
        }
    return {"shape": value.shape}


def _printed(fact: object) -> str:
    if isinstance(fact, dict):
        fact = [f"{name} {value}" for name, value in fact.items()]
    if isinstance(fact, list | tuple):
        return ("; " if any("," in str(part) for part in fact) else ", ").join(map(str, fact)) or "none"
    return "unknown" if fact is None or fact == "" else str(fact)


def info(
    file: Annotated[str, Argument(help="Any file, or a scan's folder. FILE#NAME picks one of several things in it.")],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    length_unit: LengthUnit = None,
    sample_rate: SampleRate = None,
    signal_unit: SignalUnit = None,
    spacing: Spacing = None,
) -> None:
    """Say what a file holds."""
    from studio.formats import registry
    from studio.formats.items import Options
    from studio.formats.remarks import collecting

    path, item = registry.split_item(file)
    every = registry.contents(path)
    kind = registry.main_kind(path, every)
    options = Options(length_unit=length_unit, sample_rate=sample_rate, signal_unit=signal_unit, spacing=spacing)
    found = registry.candidates(path, kind, every)
    names = [candidate.name for candidate in found if candidate.spare == found[0].spare]
    with collecting() as remarks:
        value = registry.load(path, found, item or 1, options)
    facts = {"kind": kind, **_facts(kind, value)}
    if len(names) > 1:
        facts |= {"item": item or names[0], "items": names}
    if notes := (*getattr(value, "notes", ()), *remarks):
        facts["notes"] = notes
    lines = (f"{name}: {_printed(fact)}" for name, fact in facts.items() if name not in ("names", "positions"))
    print(json.dumps(facts) if as_json else "\n".join(lines))
