"""The command that fits a model's ventricles to a measured 12-lead ECG."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from studio.cli.models import Model, open_model, place_electrodes
from studio.cli.terminal import (
    Axes,
    ElectrodeUnit,
    LengthUnit,
    Out,
    SampleRate,
    SignalUnit,
    concerning,
    progress,
    require_apart,
    tell,
)

WRITTEN = ("fit.npz", "study.ecgi", "report.html")


def fit_ecg(
    model: Model,
    ecg: Annotated[str, Argument(help="A recording of the twelve leads: one beat, or many.")],
    out: Out,
    electrodes: Annotated[
        str | None, Option(help="A file with RA, LA, LL and V1 to V6. By default they are placed on the torso.")
    ] = None,
    sample_rate: SampleRate = None,
    signal_unit: SignalUnit = None,
    length_unit: LengthUnit = None,
    electrode_unit: ElectrodeUnit = None,
    axes: Axes = None,
) -> None:
    """Adjust a model's conduction and repolarisation until its QRS and T match a 12-lead ECG."""
    import numpy as np

    from devices.ecg.channels import recorded_leads
    from studio import formats
    from studio.commands.forward.ecg_fit import FIT, fit_to_ecg
    from studio.formats.arrays import numpy_files
    from studio.views.ecg.pages import write_ecg_report

    require_apart(out, WRITTEN, model, ecg, electrodes)
    recording = formats.read_recording(ecg, sample_rate=sample_rate, signal_unit=signal_unit)
    with concerning(ecg):
        recorded_leads(recording)
    with progress():
        with concerning(model):
            study = open_model(model, length_unit, axes)
            place_electrodes(study, electrodes, electrode_unit or length_unit, axes)
        with concerning(ecg):
            study.edit(**fit_to_ecg(study.contents, recording), simulation=None)
        fit = study.contents.kept[FIT]
        arrays = {"measured": fit.signals, "fitted": fit.refitted, "time_ms": fit.times, "leads": np.array(fit.names)}
        numpy_files.write(out / "fit.npz", arrays | {"correlation": fit.metrics["correlation"]})
        study.save(out / "study.ecgi")
        write_ecg_report(out / "report.html", f"{study.contents.title}, fitted to {Path(ecg).name}", fit)
    tell(fit.notes)
    for name, value in fit.figures.items():
        print(f"{name}: {value}")
    print(f"The report is {(out / 'report.html').resolve()}")
