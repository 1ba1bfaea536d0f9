"""A rhythm's signals without its maps, which is quick enough for minutes of it."""

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.layouts import twelve_lead_layout
from devices.electrodes.leads import TWELVE_ELECTRODES, reference_signal
from solvers.rhythms.naming import rhythm_name
from solvers.rhythms.signals import course_of, rhythm_signals, tracks_of
from studio.commands.anatomy.surfaces import heart_centre
from studio.commands.forward.rhythm_results import anatomy_notes, rhythm_of
from studio.commands.forward.simulation import ESTIMATE, problem_of, reference_of
from studio.model.contents import Contents, present
from studio.model.results import Result

SAMPLE_RATE = 1000.0


def twelve_lead_electrodes(contents: Contents) -> Electrodes:
    """Return the nine electrodes of the 12-lead ECG: the study's own, or else the standard layout on its torso."""
    own = contents.electrodes
    if own is None or not own.has(TWELVE_ELECTRODES):
        return twelve_lead_layout(contents.surface("torso"), heart=heart_centre(contents))
    return Electrodes(own.positions[[own.index(name) for name in TWELVE_ELECTRODES]], TWELVE_ELECTRODES)


def rhythm_at(contents: Contents, electrodes: Electrodes) -> Result:
    """Return the whole of the study's rhythm at some electrodes, at 1 kHz."""
    rhythm = present(rhythm_of(contents))
    problem = problem_of(contents)
    course = course_of(rhythm, contents.surface("ventricles"), contents.heart_model, SAMPLE_RATE)
    tracks = tracks_of(course, problem.conductor, contents.solver.intracellular_conductivity)
    signals = rhythm_signals(tracks, problem, contents.solver.method, electrodes.positions)
    reference = reference_of(contents, electrodes)
    if reference not in ("wilson", "average") and not electrodes.has((reference,)):
        reference = "average"
    notes = anatomy_notes(contents, course)
    if "ventricles" in contents.estimated:
        notes = (ESTIMATE, *notes)
    return Result(
        title="Simulation",
        sample_rate=SAMPLE_RATE,
        electrodes=electrodes,
        signals=signals - reference_signal(electrodes, signals, reference),
        figures={"Rhythm": rhythm_name(rhythm)},
        notes=notes,
    )
