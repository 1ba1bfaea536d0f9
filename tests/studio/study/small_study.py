"""A small study with something in every field. Saved by format version 1, it is version-1.ecgi."""

from dataclasses import replace

import numpy as np

from devices import Recording, Sweep
from segmentation import Labels, Outline, Scan
from segmentation.echo.contour import EchoContour
from segmentation.geometry.shapes import sphere
from segmentation.heart.guided.points import GuidePoint
from segmentation.heart.model import generic_heart
from segmentation.tracing.cine import Cine
from solvers import Dipole, epicardial_transfer
from solvers.sources.beat import Beat, Stimulus, Zone
from studio import Contents, Processing, SolverSettings, Study, ViewSettings
from studio.commands.forward import sources
from studio.commands.forward.source_table import Family, source_titles
from studio.commands.signals import measured
from studio.model.guides import EchoView, Guide
from studio.model.tracker_setup import TrackerSetup

_RADII = {"torso": 150, "heart": 60, "ventricles": 40}


def every_kind():
    rng, affine = np.random.default_rng(0), np.diag([25.0, 25, 30, 1])
    study = Study(Contents(title="<b>Every</b> kind"))
    study.edit(scan=Scan(rng.integers(-1000, 1000, (12, 12, 10), np.int16), affine, modality="CT"))
    study.edit(
        labels=Labels(rng.integers(0, 6, (12, 12, 10), np.uint8), affine).with_structure("leber/肝"),
        heart_edge=[(1.0, 2.0, 3.0)],
        outlines=[Outline("heart", 40 * np.eye(3))],
        points={"heart": 50 * np.eye(3)},
        pins={"heart": np.array([[0.0, 0, -45]])},
        landmarks={"V1": ((0.0, -150.0, 0.0), (2.0, -160.0, 1.0))},
    )
    study.edit(
        surfaces={name: sphere(radius, subdivisions=1) for name, radius in _RADII.items()},
        estimated=["ventricles"],
        heart_model=replace(generic_heart(), source="plain_ct", seen=("epicardium",), doubtful=True, notes=("A note",)),
        conductivities={"heart": 0.4},
        reference="average",
        solver=SolverSettings(spacing=4),
        trackers={"flock": TrackerSetup(transforms={"ImageToProbe": affine}, landmarks={"notch": (0.0, 1.0, 2.0)})},
        sweep=Sweep([0, 30, 60], {"ProbeToTracker": np.tile(np.eye(4), (3, 1, 1))}, np.ones((3, 4, 5), np.uint8)),
    )
    plane = Scan(rng.integers(0, 500, (5, 4, 2), np.int16), affine, modality="MR")
    points = [GuidePoint("apex", (1, 2, 3)), GuidePoint("epicardium", (4, 5, 6), (0.0, 1.0, 2.0), exact=True)]
    study.edit(
        guides=[replace(Guide(phase=1, heart=generic_heart()).with_points(points), conflicting=(1,), problem="Far")],
        cine=Cine((plane,), (plane,), (0.0, 400.0), ("A note",)),
        phase=1,
        echo={"two-chamber": EchoView(images=plane, contours=(None, EchoContour([(0, 9), (2, 0), (4, 9)])))},
    )
    study.place_electrodes("vest", rows=4, columns=6)
    study.edit(what_if='{"walker": {"correlation": [[null]], "relative_error": [[null]]}}')
    study.edit(reference="average", sources=[Dipole((5, 0, 0))])
    study.edit(kept={"=Before": replace(study.simulate(), title="=Before")})
    beat = Beat((Stimulus((40, 0, 0)),), zones=(Zone(((0, 40, 0),), radius=15, speed=0.5),))
    study.edit(sources=[beat, *(sources.make_source(study.contents, name) for name in source_titles(Family.GENERATOR))])
    made = study.simulate()
    study.edit(recording=Recording(made.signals[:, :120], 1000), processing=Processing(rejected=(2,)))
    heart = Recording(made.maps["Heart potential"].values[:, :120], 1000)
    study.edit(**measured.set_truth(study.contents, heart), view=ViewSettings(result="Reconstruction", time=40.0))
    study.edit(
        measured=measured.result_of(study.contents, measured.measured(study.contents), study.contents.electrodes)
    )
    study.edit(transfer=epicardial_transfer(study.conductor, "heart", study.contents.electrodes))
    study.reconstruct(order=0, window=(0, 100))
    return study.contents
