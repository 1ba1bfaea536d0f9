"""One panel for each step. A panel holds widgets and wiring, and no mathematics."""

# Each step's module and class, which load when it is first shown, and the field whose status marks it.
STEPS = {
    "Scan": ("scan.ScanPanel", "scan"),
    "Trace": ("trace.TracePanel", "labels"),
    "Surfaces": ("surfaces.SurfacesPanel", "surfaces"),
    "Electrodes": ("electrodes.ElectrodesPanel", "electrodes"),
    "Sources": ("sources.SourcesPanel", "sources"),
    "Solve": ("solve.SolvePanel", "simulation"),
    "Jacket": ("jacket.JacketPanel", "recording"),
    "Signals": ("signals.SignalsPanel", "measured"),
    "Tracker": ("tracker.TrackerPanel", "sweep"),
    "Inverse": ("inverse.InversePanel", "reconstruction"),
    "Compare": ("compare.ComparePanel", ""),
    "What if": ("what_if.WhatIfPanel", ""),
    "Lessons": ("lessons.LessonsPanel", ""),
}
