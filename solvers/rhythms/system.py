"""The course of the conduction system through a heart, for drawing it."""

import numpy as np

from segmentation.core.arrays import Array
from solvers.rhythms.atria import Atria
from solvers.rhythms.rhythm import Myocardium
from solvers.rhythms.ventricles import Ventricles


def conduction_system(ventricles: Ventricles, atria: Atria, myocardium: Myocardium) -> dict[str, list[Array]]:
    """Return (n, 3) polylines for each of the `PARTS`. A node is a polyline of one point."""
    marks = atria.landmarks
    his = marks["his_bundle"]
    fork = np.array(ventricles.site(ventricles.left, 0.78, 0))
    moderator_band = np.array(ventricles.site(ventricles.rv_septum, 0.4, 10))
    system = {
        "sinus_node": [marks["sinus_node"][None]],
        "bachmann_bundle": [atria.bachmann_bundle],
        "av_node": [marks["av_node"][None]],
        "his_bundle": [np.array([marks["av_node"], his])],
        "right_bundle": [np.array([his, moderator_band])],
        "left_bundle": [np.array([his, fork])],
        "left_anterior": [],
        "left_posterior": [],
    }
    for end in myocardium.exits:
        point = ventricles.exit_point(end)
        if end.branch == "right_bundle":
            system[end.branch].append(np.array([moderator_band, point]))
            continue
        # A fascicle runs round the cavity on its own side: the anterior one forward, the posterior one backward.
        turn = end.rotational % 360
        if end.branch == "left_posterior" or (end.branch == "left_septal" and turn > 180):
            turn -= 360
        steps = np.linspace((0.78, 0), (end.apicobasal, turn), 7)[1:-1]
        on_the_way = [ventricles.site(ventricles.left, *step) for step in steps]
        part = "left_bundle" if end.branch == "left_septal" else end.branch
        system[part].append(np.array([fork, *on_the_way, point]))
    return system
