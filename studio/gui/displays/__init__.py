"""The views of the study that all steps share: slices, 3D, flat maps and traces."""
