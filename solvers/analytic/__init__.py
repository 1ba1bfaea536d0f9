"""Closed forms, against which the numerical solvers are tested. Bodies are centred on the origin."""

from solvers.analytic.circles import arc_in_laminae, dipole_in_circle, lamina_gains
from solvers.analytic.eccentric import cap_in_eccentric_spheres
from solvers.analytic.spheres import (
    bidomain_spheres,
    cap_in_sphere,
    dipole_in_sphere,
    dipole_in_spheres,
    pair_in_sphere,
    sphere_gains,
)

__all__ = [
    "arc_in_laminae",
    "bidomain_spheres",
    "cap_in_eccentric_spheres",
    "cap_in_sphere",
    "dipole_in_circle",
    "dipole_in_sphere",
    "dipole_in_spheres",
    "lamina_gains",
    "pair_in_sphere",
    "sphere_gains",
]
