"""The table of inverse methods, which the settings, the panel, the command line and sweeps all read.

A row names the function that runs it, and this module imports no solver, so that `--help` stays quick.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class InverseMethod:
    """What an inverse method is called, what it needs, which options apply and how it runs."""

    title: str
    """Its name on screen."""
    function: str
    """As "module:function". It takes a `Case`, and returns an `Outcome`."""
    surface: Literal["heart", "ventricles"] = "heart"
    """The surface that it works on."""
    options: tuple[str, ...] = ()
    """The fields of `InverseSettings` that it reads, beyond those that choose the data."""
    gives_potentials: bool = False
    """Whether it maps potentials on the heart, which can be scored against measured ones."""
    gives_activation: bool = False
    decomposed: bool = False
    """Whether it filters singular vectors, and so has an L-curve, a spectrum and a resolution map."""
    takes_matrix: bool = False
    """Whether a transfer matrix will do in place of the torso and the electrodes."""
    quick: bool = False
    """Whether its result can follow each change of a setting at once."""


_METHODS = "studio.commands.inverse.methods"


def _regularised(title: str, *, ordered: bool = True, quick: bool = True, takes_matrix: bool = True) -> InverseMethod:
    """Return the row of a method that `solvers.reconstruct_potentials` offers under the same identifier."""
    options = ("rule", "regularisation", "per_instant", "noise", "timing")
    return InverseMethod(
        title=title,
        function=f"{_METHODS}.potentials:solve",
        options=("order", *options) if ordered else options,
        gives_potentials=True,
        gives_activation=True,
        decomposed=True,
        takes_matrix=takes_matrix,
        quick=quick,
    )


INVERSE_METHODS: dict[str, InverseMethod] = {
    "auto": InverseMethod(
        title="Automatic", function=f"{_METHODS}.automatic:solve", gives_activation=True, takes_matrix=True
    ),
    "tikhonov": _regularised("Tikhonov"),
    "tsvd": _regularised("Truncated SVD"),
    "greensite": _regularised("Greensite, Tikhonov"),
    "greensite-tsvd": _regularised("Greensite, truncated"),
    "mfs": _regularised("Fundamental solutions", ordered=False, takes_matrix=False),
    "tv": _regularised("Total variation", ordered=False, quick=False),
    "activation": InverseMethod(
        title="Activation imaging",
        function=f"{_METHODS}.activation:solve",
        surface="ventricles",
        options=("start", "regularisation", "upstroke_height", "upstroke_width"),
        gives_activation=True,
        takes_matrix=True,
    ),
    "messnarz": InverseMethod(
        title="Transmembrane, rising",
        function=f"{_METHODS}.membrane:solve_rising",
        surface="ventricles",
        options=("regularisation", "upstroke_height"),
        gives_activation=True,
        takes_matrix=True,
    ),
    "bayes": InverseMethod(
        title="Transmembrane, Bayesian",
        function=f"{_METHODS}.membrane:solve_bayesian",
        surface="ventricles",
        options=("noise", "upstroke_height"),
        gives_activation=True,
        takes_matrix=True,
    ),
    "on-off": InverseMethod(title="On-off model", function=f"{_METHODS}.on_off:solve", options=("noise",)),
    "dipole": InverseMethod(title="Moving dipole", function=f"{_METHODS}.generators:fit_moving_dipole"),
    "gabor-nelson": InverseMethod(title="Gabor-Nelson", function=f"{_METHODS}.generators:fit_gabor_nelson"),
    "multipole": InverseMethod(title="Multipole", function=f"{_METHODS}.generators:fit_multipole"),
}
"""Each method, by the identifier that settings, files and the command line use."""
