"""A folder for each step. A panel holds widgets and wiring, and no mathematics."""

# Each step's module and class, which load when it is first shown, and the field whose status marks it.
STEPS = {
    "Start": ("start.panel.StartPanel", ""),
    "Tracker": ("tracker.panel.TrackerPanel", "sweep"),
    "Scan": ("scan.panel.ScanPanel", "scan"),
    "Trace": ("trace.panel.TracePanel", "labels"),
    "Surfaces": ("surfaces.panel.SurfacesPanel", "surfaces"),
    "Heart": ("heart.panel.HeartPanel", ""),
    "Electrodes": ("electrodes.panel.ElectrodesPanel", "electrodes"),
    "Sources": ("sources.panel.SourcesPanel", "sources"),
    "Solve": ("solve.panel.SolvePanel", "simulation"),
    "Jacket": ("jacket.panel.JacketPanel", "recording"),
    "Signals": ("signals.panel.SignalsPanel", "measured"),
    "Inverse": ("inverse.panel.InversePanel", "reconstruction"),
    "Compare": ("compare.panel.ComparePanel", ""),
    "What if": ("what_if.panel.WhatIfPanel", ""),
    "Lessons": ("lessons.panel.LessonsPanel", ""),
}

EXPLORE = "Explore a beat"
FROM_SCAN = "Model a heart from a scan"
FROM_RECORDING = "Map a recording"
FROM_ULTRASOUND = "Model a heart from ultrasound"
TEACH = "Teach"
EVERY_STEP = "Every step"

# The steps that each job lists, after Start.
JOBS = {
    EXPLORE: ("Sources", "Solve", "Inverse", "Compare", "What if"),
    FROM_SCAN: ("Scan", "Trace", "Surfaces", "Heart", "Electrodes", "Sources", "Solve"),
    FROM_RECORDING: ("Surfaces", "Electrodes", "Jacket", "Signals", "Inverse", "Compare"),
    FROM_ULTRASOUND: ("Tracker", "Trace", "Surfaces", "Heart", "Electrodes", "Sources", "Solve"),
    TEACH: ("Sources", "Lessons"),
    EVERY_STEP: tuple(STEPS),
}
