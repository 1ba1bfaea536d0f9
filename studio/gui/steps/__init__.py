"""A folder for each step. A panel holds widgets and wiring, and no mathematics."""

# Each step's module and class, which load when it is first shown, and the field whose status marks it.
STEPS = {
    "Scan": ("scan.panel.ScanPanel", "scan"),
    "Trace": ("trace.panel.TracePanel", "labels"),
    "Surfaces": ("surfaces.panel.SurfacesPanel", "surfaces"),
    "Heart": ("heart.panel.HeartPanel", ""),
    "Electrodes": ("electrodes.panel.ElectrodesPanel", "electrodes"),
    "Sources": ("sources.panel.SourcesPanel", "sources"),
    "Solve": ("solve.panel.SolvePanel", "simulation"),
    "Jacket": ("jacket.panel.JacketPanel", "recording"),
    "Signals": ("signals.panel.SignalsPanel", "measured"),
    "Tracker": ("tracker.panel.TrackerPanel", "sweep"),
    "Inverse": ("inverse.panel.InversePanel", "reconstruction"),
    "Compare": ("compare.panel.ComparePanel", ""),
    "What if": ("what_if.panel.WhatIfPanel", ""),
    "Lessons": ("lessons.panel.LessonsPanel", ""),
}
