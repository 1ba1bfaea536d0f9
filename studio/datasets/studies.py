"""Each sample as a study, ready for its next step."""

from dataclasses import replace
from pathlib import Path

from studio import formats
from studio.commands import opening
from studio.commands.anatomy.scans import start_from_scan
from studio.commands.anatomy.surfaces import set_surface
from studio.commands.signals import measured
from studio.datasets.download import SAMPLES, fetch
from studio.formats.items import Options
from studio.model.contents import Contents
from studio.study.study import Study


def _opened(folder: Path, *files: str, sample_rate: float | None = None) -> Contents:
    paths, options = [str(folder / file) for file in files], Options(sample_rate=sample_rate)
    return Contents().changed(opening.open_files(Contents(), paths, options, fresh=False))


def _chest(folder: Path) -> Contents:
    return Contents().changed(start_from_scan(formats.read_scan(folder), ""))


def _sock(folder: Path) -> Contents:
    # The file gives neither its rate nor its channels' meaning; both are inferred from the signals.
    contents = _opened(folder, "tank_full_771.pts", "25feb97_sock_closed.pts", "cool1-atdr-run1.mat", sample_rate=1000)
    leads = replace(formats.read_electrodes(folder / "tank_leads_192.pts"), channels=tuple(range(1, 193)))
    contents = contents.changed({"electrodes": leads})
    return contents.changed(measured.set_truth(contents, tuple(range(193, 321))))


def _anatomy(folder: Path) -> Contents:
    contents = _opened(folder, "torso.ply", "heart_peri_res1.ply", "electrodes_torso.mat")
    return contents.changed(set_surface(contents, "ventricles", formats.read_surface(folder / "heart_res1.ply")))


def _sweep(folder: Path) -> Contents:
    calibration = formats.read_matrix(folder / "PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml")
    sweep = formats.read_sweep(folder / "SpinePhantomFreehand.igs.mha")
    return Contents(sweep=replace(sweep, image_to_probe=calibration))


_MAKERS = {"chest-ct": _chest, "utah-sock": _sock, "kit-anatomy": _anatomy, "plus-sweep": _sweep}


def load(name: str) -> Study:
    """Return a sample as a study, after downloading any files that are missing.

    Parameters
    ----------
    name : str
        "chest-ct", "utah-sock", "kit-anatomy" or "plus-sweep".

    Returns
    -------
    Study
        With the sample's scan, meshes, electrodes or signals.
    """
    folder = fetch(name)
    return Study(replace(_MAKERS[name](folder), title=SAMPLES[name]["title"]))
