"""Pictures without Qt: 3D scenes, flat maps, plots and reports."""
