"""The command that solves the forward problem."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option, echo

from studio.cli.models import Model, open_model, place_electrodes
from studio.cli.outputs import finish
from studio.cli.terminal import Axes, ElectrodeUnit, LengthUnit, Out, concerning, progress, require_apart, tell

if TYPE_CHECKING:
    from studio.commands.forward.source_table import SourceOptions
    from studio.study.study import Study

Triple = tuple[float, float, float]
WRITTEN = ("result.npz", "study.ecgi", "report.html")
_OF_RHYTHM = ("twelve_lead.csv", "ecg.pdf")


def _conductivities(study: "Study", settings: list[str]) -> dict[str, float]:
    from segmentation.core.errors import InputError, require_choice
    from studio.commands.forward.simulation import tissues_of

    found = {}
    for name, _, value in (setting.rpartition("=") for setting in settings):
        try:
            found[name] = float(value)
        except ValueError:
            raise InputError(f"{value!r} is no conductivity. Write it as in lung_left=0.08.") from None
        require_choice("region", name, tissues_of(study.contents))
    return found


def _list(asked: bool) -> None:
    """Print the table of sources, and end the command."""
    if not asked:
        return
    from studio.commands.forward.source_table import RHYTHM_PREFIX, SOURCES, Family

    for row in SOURCES.values():
        flag = "--rhythm" if row.family is Family.RHYTHM else "--source"
        options = " ".join(f"--{option}" for option in row.options)
        echo(f"{flag} {row.name.removeprefix(RHYTHM_PREFIX):25} {row.title:34} {options}".rstrip())
    raise Exit


def _default_source(options: "SourceOptions") -> str:
    """Return the source that the options imply."""
    from studio.commands.forward.source_table import RHYTHM_PREFIX

    if options.rate is not None or options.seconds is not None:
        return RHYTHM_PREFIX + "sinus"
    if options.moment:
        return "dipole"
    if options.position:
        return "paced"
    return "sinus"


def simulate(
    model: Model,
    out: Out,
    source: Annotated[
        str | None,
        Option(
            help="A beat or a generator, such as sinus (the default, or a study's own sources), lbbb, paced or dipole."
        ),
    ] = None,
    rhythm: Annotated[
        str | None,
        Option(help="Many beats of the whole heart, such as sinus, av-block-1, av-block-3, wpw, af or stemi-anterior."),
    ] = None,
    seconds: Annotated[float | None, Option(help="The rhythm's length; 10 by default.")] = None,
    rate: Annotated[float | None, Option(help="The rhythm's beats a minute.")] = None,
    position: Annotated[
        Triple | None, Option(help="Where to pace, or to put the dipole, the PVC's focus or the pathway, in mm.")
    ] = None,
    moment: Annotated[Triple | None, Option(help="The dipole's moment in µA·mm.")] = None,
    activation: Annotated[
        str | None, Option(help="A file with each ventricular vertex's activation time in ms.")
    ] = None,
    vcg: Annotated[str | None, Option(help="A recording whose Frank leads drive a dipole.")] = None,
    electrodes: Annotated[
        str | None, Option(help="A file, or layouts joined by +: 12-lead, frank, vest, jacket, octahedral.")
    ] = None,
    method: Annotated[str | None, Option(help="bem (the default), charge, grid or analytic.")] = None,
    spacing: Annotated[float | None, Option(help="The grid's spacing in mm.")] = None,
    from_labels: Annotated[
        bool, Option("--from-labels", help="Solve in a grid filled from the labels, bone included.")
    ] = False,
    conductivity: Annotated[
        list[str] | None, Option(help="A region's conductivity in S/m, such as lung_left=0.08; may be given again.")
    ] = None,
    length_unit: LengthUnit = None,
    electrode_unit: ElectrodeUnit = None,
    axes: Axes = None,
    list_sources: Annotated[
        bool,
        Option(
            "--list-sources", help="List the rhythms, the sources and their options.", is_eager=True, callback=_list
        ),
    ] = False,
) -> None:
    """Compute the signals, maps and report of a source in a model, or the 12-lead ECG of a rhythm."""
    from devices.signals.recording import Recording
    from segmentation.core.errors import InputError
    from studio import formats
    from studio.commands.forward import sources
    from studio.commands.forward.rhythm_results import rhythm_of
    from studio.commands.forward.simulation import choose_solver
    from studio.commands.forward.source_table import RHYTHM_PREFIX, SourceOptions

    require_apart(out, (*WRITTEN, *_OF_RHYTHM, "signals.csv", "electrodes.csv"), model, electrodes, activation, vcg)
    if rhythm is not None and (source or activation or vcg):
        raise InputError("--rhythm is a source of its own. Leave out --source, --activation and --vcg.")
    if (activation or vcg) and (rate is not None or seconds is not None):
        raise InputError("--rate and --seconds belong to a rhythm. Leave them out, or pass --rhythm.")
    if rhythm is not None:
        source = RHYTHM_PREFIX + rhythm
    options = SourceOptions(position=position, moment=moment, rate=rate, seconds=seconds)
    with progress(), concerning(model):
        study = open_model(model, length_unit, axes)
        place_electrodes(study, electrodes, electrode_unit or length_unit, axes)
        if activation is not None:
            study.edit(**sources.set_activation_map(study.contents, formats.read_matrix(activation)))
        elif vcg is not None:
            study.edit(**sources.set_vcg_dipole(study.contents, formats.read_recording(vcg)))
        else:
            _choose_source(study, source, options)
        if from_labels and model.is_dir():
            study.edit(labels=formats.read_labels(model / "labels.nii.gz"), surfaces=study.contents.surfaces)
        study.edit(**choose_solver(study.contents, method, spacing=spacing, from_labels=from_labels))
        study.edit(conductivities={**study.contents.conductivities, **_conductivities(study, conductivity or [])})
    if rhythm_of(study.contents) is not None:
        _write_rhythm(study, model, out)
        return
    with progress(), concerning(model):
        result = study.simulate()
    assert result.signals is not None and result.electrodes is not None
    recording = Recording(result.signals, result.sample_rate, result.electrodes.names, simulated=True)
    formats.write_recording(out / "signals.csv", recording)
    formats.write_electrodes(out / "electrodes.csv", result.electrodes)
    finish(study, result, out)


def _choose_source(study: "Study", name: str | None, options: "SourceOptions") -> None:
    """Give a study a named source, or the one that the options imply; with neither, leave it its own."""
    from studio.commands.forward import sources
    from studio.commands.forward.rhythm_results import rhythm_of
    from studio.commands.forward.source_table import adjusted

    own = rhythm_of(study.contents)
    if name is None and own is not None and options.moment is None:
        study.edit(sources=(adjusted(own, options),))
    elif name is not None or options.given or not study.contents.sources:
        study.edit(**sources.set_named_source(study.contents, name or _default_source(options), **vars(options)))


def _write_rhythm(study: "Study", model: Path, out: Path) -> None:
    """Write a rhythm's ECG and signals. Its maps are large, and are solved when the study is opened."""
    from dataclasses import replace

    import numpy as np

    from devices.electrodes.leads import TWELVE_ELECTRODES, TWELVE_LEADS
    from devices.signals.recording import Recording
    from studio import formats
    from studio.commands.forward.rhythm_ecg import rhythm_at, twelve_lead_electrodes
    from studio.formats.text.tables import write_table
    from studio.model.contents import present
    from studio.views.ecg.pages import paper_of, write_ecg_report
    from studio.views.ecg.sheet import write_ecg_pdf

    contents = study.contents
    electrodes = present(contents.electrodes)
    with progress():
        with concerning(model):
            result = worn = rhythm_at(contents, electrodes)
            if not electrodes.has(TWELVE_ELECTRODES):
                result = rhythm_at(contents, twelve_lead_electrodes(contents))
        paper = present(paper_of(result))
        if paper.measurements is not None:
            result = replace(result, figures={**result.figures, **paper.measurements.figures()})
        rows = np.column_stack([result.times, paper.ecg.leads.T.round(5) + 0.0])
        write_table(out / "twelve_lead.csv", ["time_ms", *TWELVE_LEADS], rows.tolist())
        write_ecg_pdf(out / "ecg.pdf", paper.ecg, remark="Simulated.")
        recording = Recording(present(worn.signals).round(5), worn.sample_rate, electrodes.names, simulated=True)
        formats.write_recording(out / "signals.csv", recording)
        formats.write_electrodes(out / "electrodes.csv", electrodes)
        study.edit(simulation=None)
        study.save(out / "study.ecgi")
        write_ecg_report(out / "report.html", contents.title, result)
    tell(result.notes)
    for name, value in result.figures.items():
        print(f"{name}: {value}")
    print(f"The ECG is {(out / 'ecg.pdf').resolve()}")
