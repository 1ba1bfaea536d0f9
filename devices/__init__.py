"""Measurement: electrodes, recordings, signal processing, amplifiers, trackers and calibration."""

from devices.amplifiers.acquisition import Acquisition
from devices.amplifiers.activeview import ActiViewAmplifier
from devices.amplifiers.amplifier import Amplifier, Block, Stream
from devices.amplifiers.lsl import LslAmplifier
from devices.amplifiers.replay import ReplayAmplifier
from devices.amplifiers.simulator import SimulatedAmplifier
from devices.electrodes.electrodes import Electrodes
from devices.electrodes.layouts import frank_layout, jacket_layout, octahedral_layout, twelve_lead_layout, vest_layout
from devices.electrodes.leads import frank_leads, twelve_leads
from devices.signals.beats import Fiducials, average_beats, find_beats, find_fiducials, integral_map
from devices.signals.filters import remove_baseline, remove_mains
from devices.signals.quality import find_bad_leads, interpolate_leads
from devices.signals.recording import Recording
from devices.trackers.calibration import calibrate_pivot, calibrate_probe
from devices.trackers.compounding import compound
from devices.trackers.flock import FlockOfBirds
from devices.trackers.igtl import OpenIGTLink
from devices.trackers.replay import SweepReplay
from devices.trackers.simulator import TrackerSimulator
from devices.trackers.sweep import Sweep
from devices.trackers.timing import end_diastolic_frames, find_lag
from devices.trackers.tracker import Tracker

__all__ = [
    "Acquisition",
    "ActiViewAmplifier",
    "Amplifier",
    "Block",
    "Electrodes",
    "Fiducials",
    "FlockOfBirds",
    "LslAmplifier",
    "OpenIGTLink",
    "Recording",
    "ReplayAmplifier",
    "SimulatedAmplifier",
    "Stream",
    "Sweep",
    "SweepReplay",
    "Tracker",
    "TrackerSimulator",
    "average_beats",
    "calibrate_pivot",
    "calibrate_probe",
    "compound",
    "end_diastolic_frames",
    "find_bad_leads",
    "find_beats",
    "find_fiducials",
    "find_lag",
    "frank_layout",
    "frank_leads",
    "integral_map",
    "interpolate_leads",
    "jacket_layout",
    "octahedral_layout",
    "remove_baseline",
    "remove_mains",
    "twelve_lead_layout",
    "twelve_leads",
    "vest_layout",
]
