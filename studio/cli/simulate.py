"""The command that solves the forward problem."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, echo

from studio.cli.outputs import finish
from studio.cli.terminal import Axes, ElectrodeUnit, LengthUnit, Out, concerning, progress, require_apart

if TYPE_CHECKING:
    from studio.study.study import Study

Triple = tuple[float, float, float]
WRITTEN = ("result.npz", "study.ecgi", "report.html")


def _place(study: "Study", electrodes: str | None, unit: str | None, axes: str | None) -> None:
    """Give a study the electrodes of some layouts or of a file; with neither, its own or the usual ones."""
    from segmentation.core.errors import InputError
    from studio import formats
    from studio.commands.anatomy.electrodes import LAYOUTS, off_skin
    from studio.formats.registry import split_item

    if electrodes is None:
        if study.contents.electrodes is None:
            study.place_electrodes()
    elif set(electrodes.split("+")) <= set(LAYOUTS):
        study.place_electrodes(electrodes.split("+"))
    elif not Path(split_item(electrodes)[0]).exists():
        raise InputError(f"{electrodes} is no file or layout. Give a file, or any of: {', '.join(LAYOUTS)}.")
    else:
        study.edit(electrodes=formats.read_electrodes(electrodes, length_unit=unit, axes=axes))
        if (found := off_skin(study.contents))[1]:
            raise InputError(f"{electrodes}: {found[0]} If their unit is another, pass --electrode-unit.")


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
    from studio.commands.forward.source_table import SOURCES

    for row in SOURCES.values():
        options = " ".join(f"--{option}" for option in row.options)
        echo(f"{row.name:15} {row.title:32} {options}".rstrip())
    raise Exit


def _default_source(position: Triple | None, moment: Triple | None) -> str:
    """Return the source that the options imply."""
    if moment:
        return "dipole"
    if position:
        return "paced"
    return "sinus"


def simulate(
    model: Annotated[Path, Argument(help="A folder that `segment` wrote, or a study.")],
    out: Out,
    source: Annotated[
        str | None,
        Option(
            help="A beat or a generator, such as sinus (the default, or a study's own sources), lbbb, paced or dipole."
        ),
    ] = None,
    position: Annotated[Triple | None, Option(help="Where to pace, or to put the dipole, in mm.")] = None,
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
        bool, Option("--list-sources", help="List the sources and their options.", is_eager=True, callback=_list)
    ] = False,
) -> None:
    """Compute the signals, maps and report of a source in a model."""

    from devices.signals.recording import Recording
    from studio import formats
    from studio.commands.anatomy.model_folder import read_surfaces
    from studio.commands.forward import sources
    from studio.commands.forward.simulation import choose_solver
    from studio.model.contents import Contents
    from studio.study.study import Study

    require_apart(out, (*WRITTEN, "signals.csv", "electrodes.csv"), model, electrodes, activation, vcg)
    with progress(), concerning(model):
        study = (
            Study(Contents(title=model.name, surfaces=read_surfaces(model, length_unit=length_unit, axes=axes)))
            if model.is_dir()
            else Study.open(model)
        )
        study.conductor  # noqa: B018 - a defect is reported before any other work
        _place(study, electrodes, electrode_unit or length_unit, axes)
        if activation is not None:
            study.edit(**sources.set_activation_map(study.contents, formats.read_matrix(activation)))
        elif vcg is not None:
            study.edit(**sources.set_vcg_dipole(study.contents, formats.read_recording(vcg)))
        elif source or position or moment or not study.contents.sources:
            name = source or _default_source(position, moment)
            study.edit(**sources.set_named_source(study.contents, name, position, moment))
        if from_labels and model.is_dir():
            study.edit(labels=formats.read_labels(model / "labels.nii.gz"), surfaces=study.contents.surfaces)
        study.edit(**choose_solver(study.contents, method, spacing=spacing, from_labels=from_labels))
        study.edit(conductivities={**study.contents.conductivities, **_conductivities(study, conductivity or [])})
        result = study.simulate()
    assert result.signals is not None and result.electrodes is not None
    formats.write_recording(out / "signals.csv", Recording(result.signals, result.sample_rate, result.electrodes.names))
    formats.write_electrodes(out / "electrodes.csv", result.electrodes)
    finish(study, result, out)
