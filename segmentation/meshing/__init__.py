"""Making surfaces fit to solve on."""
