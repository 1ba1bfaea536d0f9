"""The names under which a study is stored and fingerprinted.

They are listed apart from the classes, so that a class or a field can be renamed or given another default with no
effect on saved studies. A change here raises `studio.formats.ecgi.migrations.VERSION`, and brings a migration.
"""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_type_hints

from segmentation.images.labels import Structure

REQUIRED: Any = object()


@dataclass(frozen=True, eq=False)
class Field:
    """One stored field."""

    unit: str = ""
    """It may name another field of the same value, in braces."""
    absent: Any = REQUIRED
    """What a file means by leaving it out. Fingerprints skip this value, so a new field makes no result stale."""
    attribute: str = ""
    """Its name in the class, where that differs."""
    cosmetic: bool = False
    """Whether no result depends on it."""
    volume: bool = False
    """Whether it is an array of voxels, which is stored slice by slice."""


class Record:
    """One stored class: where it is defined, and its fields by their stored names."""

    def __init__(self, home: str, /, **fields: Field) -> None:
        self.home = home
        self.fields: Mapping[str, Field] = fields

    @cached_property
    def cls(self) -> type:
        module, _, name = self.home.rpartition(".")
        return getattr(importlib.import_module(module), name)

    @cached_property
    def annotations(self) -> dict[str, Any]:
        """Each field's type, by its stored name."""
        hints = get_type_hints(self.cls)
        return {name: hints[self.attribute(name)] for name in self.fields}

    def attribute(self, name: str) -> str:
        """Return the class's name for a stored field."""
        return self.fields[name].attribute or name

    def members(self, value: object) -> dict[str, Any]:
        """Return a value's fields by their stored names."""
        return {name: getattr(value, self.attribute(name)) for name in self.fields}


_USUAL_STRUCTURES = tuple(
    Structure(value, name, "#ffffff")
    for value, name in enumerate(("torso", "lung_left", "lung_right", "heart", "bone", "blood_left", "blood_right"), 1)
)
_LONG_AXIS = (0.66, -0.56, -0.5)

SCHEMA: dict[str, Record] = {
    "Contents": Record(
        "studio.model.contents.Contents",
        title=Field(),
        scan=Field(absent=None),
        labels=Field(absent=None),
        heart_edge=Field("mm", ()),
        heart_model=Field(absent=None),
        outlines=Field(absent=()),
        points=Field("mm", {}),
        pins=Field("mm", {}),
        landmarks=Field("mm", {}),
        surfaces=Field(absent={}),
        estimated=Field(absent=()),
        conductivities=Field("S/m", {}),
        electrodes=Field(absent=None),
        reference=Field(absent="auto"),
        sources=Field(absent=()),
        solver=Field(),
        recording=Field(absent=None),
        processing=Field(),
        truth=Field(absent=None),
        sweep=Field(absent=None),
        guides=Field(absent=()),
        cine=Field(absent=None),
        phase=Field(absent=0),
        echo=Field(absent={}),
        trackers=Field(absent={}),
        transfer=Field("mV/mV", None),
        inverse=Field(),
        simulation=Field(absent=None),
        measured=Field(absent=None),
        reconstruction=Field(absent=None),
        kept=Field(absent={}),
        what_if=Field(absent=""),
        view=Field(),
        stamps=Field(absent={}),
    ),
    # Anatomy.
    "Scan": Record(
        "segmentation.images.scan.Scan",
        values=Field(volume=True),
        affine=Field("mm"),
        notes=Field(absent=()),
        modality=Field(absent=""),
    ),
    "Labels": Record(
        "segmentation.images.labels.Labels",
        values=Field(volume=True),
        affine=Field("mm"),
        notes=Field(absent=()),
        structures=Field(absent=_USUAL_STRUCTURES),
    ),
    "Structure": Record(
        "segmentation.images.labels.Structure", value=Field(), name=Field(), colour=Field(cosmetic=True)
    ),
    "Outline": Record(
        "segmentation.tracing.outline.Outline", structure=Field(), points=Field("mm"), smooth=Field(absent=True)
    ),
    "Surface": Record("segmentation.geometry.surface.Surface", vertices=Field("mm"), faces=Field()),
    "Heart": Record(
        "segmentation.heart.model.Heart",
        nodes=Field("mm"),
        source=Field(absent="generic"),
        seen=Field(absent=()),
        doubtful=Field(absent=False),
        notes=Field(absent=()),
    ),
    "Guide": Record(
        "studio.model.guides.Guide",
        phase=Field(absent=0),
        names=Field(absent=()),
        positions=Field("mm"),
        anchors=Field("mm"),
        exact=Field(absent=()),
        start=Field(absent=None),
        heart=Field(absent=None),
        conflicting=Field(absent=()),
        problem=Field(absent=""),
    ),
    "Cine": Record(
        "segmentation.tracing.cine.Cine",
        short_axis=Field(),
        long_axis=Field(absent=()),
        times=Field("ms", ()),
        notes=Field(absent=()),
    ),
    "EchoView": Record("studio.model.guides.EchoView", images=Field(), contours=Field()),
    "EchoContour": Record("segmentation.echo.contour.EchoContour", points=Field("mm")),
    # Measurements.
    "Electrodes": Record(
        "devices.electrodes.electrodes.Electrodes",
        positions=Field("mm"),
        names=Field(absent=()),
        channels=Field(absent=None),
    ),
    "Recording": Record(
        "devices.signals.recording.Recording",
        signals=Field("mV"),
        sample_rate=Field("Hz", None),
        names=Field(absent=()),
        bad_channels=Field(absent=()),
        events=Field("ms", ()),
        status=Field(absent=None),
        subject=Field(absent=""),
        notes=Field(absent=()),
        simulated=Field(absent=False),
        excerpt=Field(absent=None),
    ),
    "Excerpt": Record(
        "devices.signals.recording.Excerpt",
        path=Field(),
        start=Field("ms"),
        duration=Field("ms"),
        signal_unit=Field(absent=""),
    ),
    "Fiducials": Record(
        "devices.signals.fiducials.Fiducials", qrs_onset=Field("ms"), qrs_end=Field("ms"), t_end=Field("ms")
    ),
    "Sweep": Record(
        "devices.trackers.sweep.Sweep",
        times=Field("ms"),
        poses=Field("mm"),
        frames=Field(absent=None),
        image_to_probe=Field("mm", None),
        ecg=Field("mV", None),
        notes=Field(absent=()),
    ),
    "TrackerSetup": Record(
        "studio.model.tracker_setup.TrackerSetup",
        transforms=Field("mm", {}),
        lag=Field("ms", 0.0),
        figures=Field(absent={}),
        anchor=Field(absent=""),
        sent=Field("mm", None),
        electrodes=Field("mm", {}),
        landmarks=Field("mm", {}),
        checks=Field("mm", {}),
        targets=Field("mm", {}),
    ),
    # Results.
    "Result": Record(
        "studio.model.results.Result",
        title=Field(),
        sample_rate=Field("Hz", 1000.0),
        start=Field("ms", 0.0),
        maps=Field(),
        truths=Field(),
        electrodes=Field(absent=None),
        signals=Field("mV", None),
        names=Field(absent=()),
        left_out=Field(absent=()),
        refitted=Field("mV", None),
        vector=Field("µA·mm", None),
        path=Field("mm", None),
        site=Field("mm", None),
        site_name=Field(absent=""),
        site_radius=Field("mm", None),
        breakthroughs=Field("mm", None),
        verdict=Field(absent=""),
        findings=Field(absent=()),
        curve=Field(absent=None),
        regularisation=Field(absent=None),
        figures=Field(),
        metrics=Field(absent={}),
        notes=Field(absent=()),
    ),
    "Finding": Record(
        "studio.model.inverse_verdict.Finding",
        verdict=Field(),
        reason=Field(),
        remedy=Field(),
        correction=Field(absent=None),
    ),
    "Correction": Record(
        "studio.model.inverse_verdict.Correction",
        label=Field(),
        heart_shift=Field("mm", (0.0, 0.0, 0.0)),
        heart_scale=Field(absent=1.0),
        electrodes=Field(absent=None),
        rejected=Field(absent=()),
    ),
    "Map": Record(
        "studio.model.results.Map",
        surface=Field(),
        values=Field("{unit}"),
        unit=Field(),
        signed=Field(absent=False),
        on_torso=Field(absent=False),
    ),
    "LCurve": Record("solvers.inverse.rules.LCurve", regularisation=Field(), residual=Field(), size=Field()),
    # Settings.
    "SolverSettings": Record(
        "studio.model.settings.SolverSettings",
        method=Field(absent="bem"),
        spacing=Field("mm", 5.0),
        intracellular_conductivity=Field("S/m", 0.08),
        from_labels=Field(absent=False),
    ),
    "InverseSettings": Record(
        "studio.model.settings.InverseSettings",
        method=Field(absent="tikhonov"),
        order=Field(absent=1),
        rule=Field(absent="lcurve"),
        regularisation=Field(absent=None),
        per_instant=Field(absent=False),
        noise=Field("mV", None),
        timing=Field(absent="gradient"),
        start=Field(absent="auto"),
        window=Field("ms", None),
        data=Field(absent="auto"),
        added_noise=Field("mV", 0.01),
        seed=Field(absent=0),
        upstroke_height=Field("mV", 100.0),
        upstroke_width=Field("ms", None),
    ),
    "Processing": Record(
        "studio.model.settings.Processing",
        baseline=Field(absent=False),
        mains=Field("Hz", None),
        detect=Field(absent=False),
        rejected=Field(absent=()),
        accepted=Field(absent=()),
        average=Field(absent=False),
        beats=Field("ms", None),
        fiducials=Field(absent=None),
        blank_spikes=Field(absent=True),
        remove_offsets=Field(absent=False),
    ),
    "ViewSettings": Record(
        "studio.model.settings.ViewSettings",
        result=Field(absent=""),
        torso_map=Field(absent=""),
        heart_map=Field(absent=""),
        versus=Field(absent=""),
        compared=Field(absent=""),
        time=Field("ms", None),
        layout=Field(absent="side by side"),
        direction=Field(absent=(0, -1, 0)),
        up=Field(absent=(0, 0, 1)),
        skin_opacity=Field(absent=1.0),
        lungs=Field(absent=False),
        electrodes=Field(absent=True),
        cut=Field(absent=0.0),
        opened=Field(absent=False),
        contours=Field(absent=True),
        extremes=Field(absent=True),
        wavefront=Field(absent=True),
        vector=Field(absent=False),
        scale=Field(absent="beat"),
        limit=Field(absent=1.0),
        colour_blind=Field(absent=False),
        atria=Field(absent=True),
        valve_rings=Field(absent=True),
        groove=Field(absent=True),
        heart_labels=Field(absent=True),
    ),
    # Sources.
    "ActionPotential": Record(
        "solvers.sources.action_potential.ActionPotential",
        amplitude=Field("mV", 100.0),
        upstroke=Field("ms", 4.0),
        duration=Field("ms", 300.0),
        droop=Field(absent=0.12),
        recovery=Field("ms", 160.0),
        transmural=Field("ms", 30.0),
        apicobasal=Field("ms", 16.0),
    ),
    "Stimulus": Record("solvers.sources.beat.Stimulus", position=Field("mm"), delay=Field("ms", 0.0)),
    "Zone": Record(
        "solvers.sources.beat.Zone",
        centres=Field("mm"),
        radius=Field("mm", 20.0),
        speed=Field(absent=1.0),
        amplitude=Field(absent=1.0),
        duration=Field(absent=1.0),
        upstroke=Field(absent=1.0),
        layer=Field(absent="wall"),
    ),
    "Beat": Record(
        "solvers.sources.beat.Beat",
        stimuli=Field(absent=()),
        zones=Field(absent=()),
        speed=Field("mm/ms", 0.43),
        endocardial_speed=Field("mm/ms", 1.15),
        block=Field(absent="none"),
        fibres=Field(absent=False),
        spread=Field(absent="eikonal"),
        activation=Field("ms", None),
        action_potential=Field(),
        duration=Field("ms", 540.0),
        changes=Field(absent=()),
    ),
    "LocalChange": Record(
        "solvers.sources.local_change.LocalChange",
        centre=Field("mm"),
        radius=Field("mm", 25.0),
        layer=Field(absent="wall"),
        onset=Field("ms", 0.0),
        duration=Field("ms", 0.0),
        amplitude=Field("mV", 0.0),
        rest=Field("mV", 0.0),
        scar=Field(absent=False),
        name=Field(absent=""),
    ),
    "PurkinjeExit": Record(
        "solvers.rhythms.rhythm.PurkinjeExit",
        branch=Field(),
        apicobasal=Field(),
        rotational=Field("degrees"),
        delay=Field("ms"),
        septal=Field(absent=False),
    ),
    "Myocardium": Record(
        "solvers.rhythms.rhythm.Myocardium",
        exits=Field(),
        speed=Field("mm/ms"),
        purkinje_speed=Field("mm/ms"),
        transmural=Field("ms"),
        gradient=Field("ms"),
        right_ventricle=Field("ms"),
        fall=Field("ms"),
        gain=Field(),
    ),
    "Rhythm": Record(
        "solvers.rhythms.rhythm.Rhythm",
        atria=Field(absent="sinus"),
        rate=Field("1/min"),
        pr=Field("ms"),
        qtc=Field("ms"),
        second_degree=Field(absent="none"),
        blocks=Field(absent=()),
        pathway=Field("mm", None),
        focus=Field("mm", None),
        focus_after=Field(),
        pacing=Field(absent="none"),
        changes=Field(absent=()),
        myocardium=Field(),
        duration=Field("ms"),
        seed=Field(absent=0),
    ),
    "Dipole": Record(
        "solvers.sources.generators.Dipole",
        position=Field("mm"),
        moment=Field("µA·mm", (15000.0, -5000.0, -15000.0)),
        path=Field("mm", ()),
        separation=Field("mm", 0.0),
        duration=Field("ms", 100.0),
    ),
    "DrivenDipole": Record(
        "solvers.sources.generators.DrivenDipole",
        position=Field("mm"),
        moments=Field("µA·mm"),
        sample_rate=Field("Hz", 1000.0),
    ),
    "Multipole": Record(
        "solvers.sources.generators.Multipole", position=Field("mm"), coefficients=Field(), duration=Field("ms", 100.0)
    ),
    "Cap": Record(
        "solvers.sources.generators.Cap",
        position=Field("mm"),
        radius=Field("mm", 30.0),
        axis=Field(absent=_LONG_AXIS),
        half_angle=Field("degrees", 60.0),
        density=Field("µA/mm", 8.0),
        duration=Field("ms", 100.0),
    ),
    "StringModel": Record(
        "solvers.sources.generators.StringModel",
        position=Field("mm"),
        radius=Field("mm", 35.0),
        axis=Field(absent=_LONG_AXIS),
        width=Field("mm", 40.0),
        speed=Field("mm/ms", 2.0),
        extent=Field("degrees", 135.0),
        density=Field("µA/mm", 8.0),
    ),
    "Patch": Record(
        "solvers.sources.generators.Patch",
        position=Field("mm"),
        radius=Field("mm", 25.0),
        potential=Field("mV", 10.0),
        duration=Field("ms", 100.0),
    ),
}
_NAMES = {record.home: name for name, record in SCHEMA.items()}


def stored_name(value: object) -> str | None:
    """Return the name under which a value's class is stored; None if a study file cannot hold it."""
    cls = type(value)
    return _NAMES.get(f"{cls.__module__}.{cls.__qualname__}")
