"""The ECG of a heart that is being moved, and so may be passing through a lung."""

from dataclasses import dataclass

from devices.electrodes.leads import reference_signal
from solvers.conductor import OverlappingConductor, Region
from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import simulate
from solvers.sources.beat import Beat
from solvers.sources.presets import preset_beat
from studio.commands.anatomy.surface_edits import HEART_PARTS
from studio.commands.forward.simulation import reference_of
from studio.model.contents import Contents, present
from studio.model.results import Result


@dataclass(frozen=True, kw_only=True)
class Preview:
    """Signals to look at while the heart moves. They are not kept in the study."""

    result: Result
    crossed: tuple[str, ...]
    """The organs that the heart overlaps, which make the signals approximate."""
    stands_for_rhythm: bool
    """Whether one sinus beat takes the place of a rhythm, which would be too slow."""


def can_preview(contents: Contents) -> bool:
    """Return whether the study has all that `preview_signals` needs."""
    needs_ventricles = any(isinstance(source, Beat | Rhythm) for source in contents.sources)
    if needs_ventricles and "ventricles" not in contents.surfaces:
        return False
    return bool(contents.sources) and contents.electrodes is not None and "torso" in contents.surfaces


def preview_signals(contents: Contents) -> Preview:
    """Return the signals at the electrodes, by boundary elements, with the heart wherever it now is."""
    electrodes, ventricles = present(contents.electrodes), contents.surfaces.get("ventricles")
    regions = [
        Region(name, surface, contents.conductivity(name))
        for name, surface in contents.surfaces.items()
        if name != "ventricles"
    ]
    conductor = OverlappingConductor(regions, HEART_PARTS)
    is_rhythm = any(isinstance(source, Rhythm) for source in contents.sources)
    found = simulate(
        conductor,
        preset_beat("sinus", present(ventricles)) if is_rhythm else contents.sources,
        electrodes.positions,
        ventricles=ventricles,
        heart="heart" if "heart" in contents.surfaces else None,
        intracellular_conductivity=contents.solver.intracellular_conductivity,
    )
    signals = found.signals - reference_signal(electrodes, found.signals, reference_of(contents, electrodes))
    result = Result(title="Moved heart", sample_rate=found.sample_rate, electrodes=electrodes, signals=signals)
    return Preview(result=result, crossed=tuple(sorted(conductor.crossed)), stands_for_rhythm=is_rhythm)
