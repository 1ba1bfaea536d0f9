"""The resistor network: finite differences on a rectilinear grid (Walker 1985)."""
