"""Findings from how the signals sit with the model: wiring, handedness, single leads and the heart's position."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from devices.electrodes.electrodes import format_channels
from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import place
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from solvers.inverse import diagnosis
from solvers.inverse.evidence import Evidence, smooth_patterns, strongest_maps
from solvers.inverse.moving import moving_patterns
from studio.commands.forward.simulation import conductor_of
from studio.commands.inverse.case import Case
from studio.commands.inverse.methods import activation, potentials
from studio.model.inverse_verdict import DOUBTFUL, UNRELIABLE, Correction, Finding

FEWEST_LEADS = 24  # Fewer cannot check each other, nor give a map.
FEWEST_FOR_SMOOTHNESS = 64
ROUGH = 2.0  # The torso map's roughness over that of the model's own maps.
NOTICEABLE_SHIFT_MM = 10.0
OVERWHELMING = 6  # A mistake with this many times the decisive gain needs no rival explanation.
_MIRRORS = {"left to right": (-1, 1, 1), "front to back": (1, -1, 1), "head to foot": (1, 1, -1)}
_TURNED = (-1, -1, 1)


@dataclass(frozen=True)
class _Explanation:
    gain: float
    finding: Finding


def check_signals(case: Case, *, position: bool) -> list[Finding]:
    """Return the one simple mistake that best explains the signals, if any explains them far better than none."""
    if len(case.good) < FEWEST_LEADS:
        return []
    fit = _Fit(case)
    decisive = diagnosis.decisive_gain(len(case.good))
    has_geometry = case.transfer is None
    explanations = [fit.rewired()]
    if has_geometry:
        explanations += fit.mirrored()
    best = max(explanations, key=lambda explanation: explanation.gain)
    if best.gain > OVERWHELMING * decisive:
        return [best.finding]
    if findings := fit.discordant():
        return findings
    if has_geometry and position:
        best = max([best, *fit.shifted()], key=lambda explanation: explanation.gain)
    findings = [best.finding] if best.gain > decisive else []
    if has_geometry:
        findings += fit.rough()
    return findings


class _Fit:
    """A case under the first-order prior, on the heart's outline if it has one."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.good = np.isin(np.arange(len(case.signals)), case.good)
        self.on_outline = "heart" in case.model.surfaces
        if case.transfer is not None and self.on_outline:
            self.on_outline = case.transfer.shape[1] == len(case.model.surface("heart").vertices)
        self.surface: Surface = case.model.surface("heart" if self.on_outline else "ventricles")
        self.transfer_of: Callable[[Case], Array] = (potentials if self.on_outline else activation).transfer_of

        transfer = self.transfer_of(case)
        self.patterns = smooth_patterns(transfer, self.surface)
        self.responses = transfer @ self.patterns
        self.maps = strongest_maps(case.signals[self.good])

    def rewired(self) -> _Explanation:
        case = self.case
        maps = np.zeros((len(self.good), self.maps.shape[1]))
        maps[self.good] = self.maps
        found = diagnosis.likeliest_wiring(self.responses, maps, self.good)
        correction = None
        if case.electrodes is not None and case.channels and all(case.channels):
            channels = tuple(case.channels[row] for row in found.rows)
            correction = Correction(label="Reorder the channels", electrodes=replace(case.worn, channels=channels))
        finding = Finding(
            verdict=UNRELIABLE,
            reason=f"The signals fit far better if the channels are {found.description}.",
            remedy="Check which channel each electrode has.",
            correction=correction,
        )
        return _Explanation(found.gain, finding)

    def mirrored(self) -> list[_Explanation]:
        """A torso is nearly symmetrical, so mirrored electrodes still lie on it and only the signals can tell."""
        torso, electrodes = self.case.model.surface("torso"), self.case.worn
        middle = (torso.vertices.min(axis=0) + torso.vertices.max(axis=0)) / 2
        given = Evidence(self.responses[self.good]).deviance(self.maps)
        ways = {f"mirrored {name}": signs for name, signs in _MIRRORS.items()}
        ways["turned half round, as between RAS and LPS"] = _TURNED
        explanations = []
        for name, signs in ways.items():
            moved = electrodes.moved(project(torso, middle + signs * (electrodes.positions - middle)).points)
            transfer = self.transfer_of(replace(self.case, electrodes=moved))[self.good]
            deviance = Evidence(transfer @ smooth_patterns(transfer, self.surface)).deviance(self.maps)
            finding = Finding(
                verdict=UNRELIABLE,
                reason=f"The signals fit far better with the electrodes {name}.",
                remedy="Check that the electrodes and the meshes share one frame.",
                correction=Correction(label=f"{'Turn' if signs == _TURNED else 'Mirror'} them", electrodes=moved),
            )
            explanations.append(_Explanation(given - deviance, finding))
        return explanations

    def discordant(self) -> list[Finding]:
        rows = self.case.good[diagnosis.discordant_leads(self.responses[self.good], self.maps)]
        if not len(rows):
            return []
        channels = sorted(self.case.channels[row] if self.case.channels else int(row) + 1 for row in rows)
        listed = f"channel{'s' if len(channels) > 1 else ''} {format_channels(channels)}"
        finding = Finding(
            verdict=DOUBTFUL,
            reason=f"The other leads contradict {listed}, which may be inverted, swapped or loose.",
            remedy="Check the wiring, or leave out what is wrong.",
            correction=Correction(label=f"Leave out {listed}", rejected=tuple(channels)),
        )
        return [finding]

    def shifted(self) -> list[_Explanation]:
        case = self.case
        if self.on_outline:
            change_at = moving_patterns(conductor_of(case.model), "heart", case.worn, self.patterns)

            def responses_at(shift: Array) -> Array:
                return (self.responses + change_at(shift))[self.good]
        else:
            transfer_at = activation.moving_transfer_of(case)

            def responses_at(shift: Array) -> Array:
                return transfer_at(shift)[self.good] @ self.patterns

        shift, gain = diagnosis.likeliest_shift(responses_at, self.maps)
        distance = np.linalg.norm(shift)
        if distance < NOTICEABLE_SHIFT_MM:
            return []
        finding = Finding(
            verdict=DOUBTFUL,
            reason=f"The signals put the heart {distance:.0f} mm from where the model has it, by {place(shift)}.",
            remedy="Check its position against a scan, or move it with --locate-heart.",
            correction=Correction(label=f"Move the heart {distance:.0f} mm", heart_shift=as_point(shift)),
        )
        return [_Explanation(gain, finding)]

    def rough(self) -> list[Finding]:
        if len(self.maps) < FEWEST_FOR_SMOOTHNESS:
            return []
        positions = self.case.worn.positions[self.good]
        found = diagnosis.roughness(positions, self.maps)
        expected = diagnosis.roughness(positions, self.responses[self.good])
        if found < ROUGH * expected:
            return []
        reason = f"The body surface map is {found / expected:.1f} times as rough as a heart would make it."
        remedy = "Check the order of the channels, and look for noisy leads."
        return [Finding(verdict=DOUBTFUL, reason=reason, remedy=remedy)]
