"""Measurement: electrodes, recordings, signal processing, amplifiers, trackers and calibration."""

from devices.electrodes.electrodes import Electrodes
from devices.electrodes.layouts import frank_layout, jacket_layout, octahedral_layout, twelve_lead_layout, vest_layout
from devices.electrodes.leads import frank_leads, twelve_leads
from devices.signals.beats import Fiducials, average_beats, find_beats, find_fiducials, integral_map
from devices.signals.filters import remove_baseline, remove_mains
from devices.signals.quality import find_bad_leads, interpolate_leads
from devices.signals.recording import Recording
from devices.trackers.sweep import Sweep

__all__ = [
    "Electrodes",
    "Fiducials",
    "Recording",
    "Sweep",
    "average_beats",
    "find_bad_leads",
    "find_beats",
    "find_fiducials",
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
