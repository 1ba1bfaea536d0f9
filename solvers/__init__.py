"""Physics: conductors, sources, forward and inverse solvers, closed forms and metrics."""

from solvers import analytic, metrics
from solvers.conductor import TISSUES, Conductor, Region
from solvers.grid.network import ResistorNetwork
from solvers.inverse.activation import reconstruct_activation
from solvers.inverse.equivalent import cap_rim, fit_moving_dipole, fit_multipole, gabor_nelson, gabor_nelson_2d
from solvers.inverse.on_off import reconstruct_on_off
from solvers.inverse.potentials import PotentialProblem, reconstruct_potentials
from solvers.inverse.timing import activation_times, earliest_site, recovery_times
from solvers.inverse.uncertainty import activation_spread, noise_amplification, resolution
from solvers.simulation import potentials_at, simulate
from solvers.sources.action_potential import ActionPotential
from solvers.sources.beat import Beat, Stimulus, Zone
from solvers.sources.generators import Cap, Dipole, DrivenDipole, Multipole, Patch, StringModel
from solvers.sources.presets import paced_beat, preset_beat
from solvers.transfers import (
    dipole_lead_field,
    epicardial_current_transfer,
    epicardial_transfer,
    source_independent_coefficients,
    transmembrane_to_epicardium,
    transmembrane_transfer,
    walker_regions,
)

__all__ = [
    "TISSUES",
    "ActionPotential",
    "Beat",
    "Cap",
    "Conductor",
    "Dipole",
    "DrivenDipole",
    "Multipole",
    "Patch",
    "PotentialProblem",
    "Region",
    "ResistorNetwork",
    "Stimulus",
    "StringModel",
    "Zone",
    "activation_spread",
    "activation_times",
    "analytic",
    "cap_rim",
    "dipole_lead_field",
    "earliest_site",
    "epicardial_current_transfer",
    "epicardial_transfer",
    "fit_moving_dipole",
    "fit_multipole",
    "gabor_nelson",
    "gabor_nelson_2d",
    "metrics",
    "noise_amplification",
    "paced_beat",
    "potentials_at",
    "preset_beat",
    "reconstruct_activation",
    "reconstruct_on_off",
    "reconstruct_potentials",
    "recovery_times",
    "resolution",
    "simulate",
    "source_independent_coefficients",
    "transmembrane_to_epicardium",
    "transmembrane_transfer",
    "walker_regions",
]
