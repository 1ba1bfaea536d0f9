"""Heart-surface potentials from torso potentials."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.geometry.surface import Surface
from solvers.inverse import decomposition, rules
from solvers.inverse.data import noise_level, prepared
from solvers.inverse.fundamental import fundamental
from solvers.inverse.rules import LCurve
from solvers.inverse.variation import total_variation

METHODS = ("tikhonov", "tsvd", "greensite", "greensite-tsvd", "mfs", "tv")
_MOST_COURSES = 40
_FAR_BELOW_CORNER, _EXCESS_NOISE = 10, 1.3


@dataclass(frozen=True, eq=False, kw_only=True)
class PotentialReconstruction:
    """Reconstructed potentials, and how they were chosen."""

    potentials: Array
    """(vertices, samples) in mV."""
    regularisation: float | Array
    """λ: one for the beat, or one for each instant or each of Greensite's time courses."""
    refitted: Array
    """The signals that these potentials give, at every lead."""
    residual: float
    """The relative difference of those from the good leads' signals."""
    curve: LCurve
    dropped: tuple[int, ...]
    """Rows, from 0, of the leads left out."""
    notes: tuple[str, ...]


class PotentialProblem:
    """An inverse problem that is decomposed once, so that each rule or λ costs only a matrix product.

    Parameters
    ----------
    transfer : (leads, vertices) array
        The epicardial transfer matrix, in mV per mV.
    signals : (leads,) or (leads, samples) array
        Body surface potentials in mV.
    surface : Surface, optional
        The heart's surface, with a vertex for each column of the transfer matrix.
    method : str
        "tikhonov", "tsvd" (truncated SVD), "greensite", "greensite-tsvd", "tv" (total variation) or "mfs" (fundamental
        solutions).
    order : int, optional
        R is the identity (0), the surface gradient (1) or the Laplacian (2). The default is 1 with a surface, and
        otherwise 0.
    exclude : iterable of int
        The rows of leads to leave out, from 0. Leads that hold NaN are left out too.
    reference : str
        "average" refers the matrix and the signals to the mean of the good leads, and "none" leaves them as they are.
    torso : Surface, optional
        The skin, which "mfs" needs.
    electrodes : (leads, 3) array, optional
        The leads' positions in mm, which "mfs" needs.
    """

    def __init__(
        self,
        transfer: ArrayLike,
        signals: ArrayLike,
        surface: Surface | None = None,
        *,
        method: str = "tikhonov",
        order: int | None = None,
        exclude: Iterable[int] = (),
        reference: str = "average",
        torso: Surface | None = None,
        electrodes: ArrayLike | None = None,
    ) -> None:
        require_choice("method", method, METHODS)
        order = 1 if method == "tv" else int(surface is not None) if order is None else order
        require_choice("order", order, (0, 1, 2))
        self._data = data = prepared(transfer, signals, surface, exclude, reference)
        self._method, self._surface, self._single = method, surface, np.ndim(signals) == 1
        self._truncated = method.endswith("tsvd")
        if method == "mfs":
            if surface is None or torso is None or electrodes is None or len(as_points(electrodes)) != len(data.good):
                raise InputError(
                    '"mfs" works from the geometry. Give the heart\'s surface, `torso`, '
                    "and one of the `electrodes` for each lead."
                )
            self._system = fundamental(surface, torso, as_points(electrodes)[data.good])
        elif order == 0:
            self._system = decomposition.plain(data.transfer)
        elif surface is None and method == "tv":
            raise InputError("Total variation is measured on the heart. Give its surface.")
        elif surface is None:
            raise InputError(f"Order {order} measures smoothness on the heart. Give its surface, or use order 0.")
        else:
            self._system = decomposition.smooth(data.transfer, surface, order)
        # Neither the data nor the penalty see a constant on the heart, so it is set by the leads' average.
        self._floating = order > 0 and data.averaged and np.allclose(data.given_transfer.sum(axis=1), 1, atol=1e-3)
        self._columns, self._courses = data.signals, None
        if method.startswith("greensite"):
            maps, sizes, courses = np.linalg.svd(data.signals, full_matrices=False)
            strong = int(np.count_nonzero(sizes > max(2.5 * np.median(sizes), 1e-4 * sizes[0])))
            keep = min(max(strong, 1), _MOST_COURSES) if len(sizes) >= 8 else len(sizes)
            self._columns, self._courses = maps[:, :keep] * sizes[:keep], courses[:keep]
        system = self._system
        self._coefficients = system.torso.T @ self._columns
        unexplained = (
            self._columns
            - system.torso @ self._coefficients
            - system.free_torso @ (system.free_torso.T @ self._columns)
        )
        self._beyond = np.sum(unexplained**2, axis=0)

    @property
    def singular_values(self) -> Array:
        """How strongly the leads see each pattern, falling."""
        return self._system.singular

    def patterns(self, number: int) -> tuple[Array, Array]:
        """Return a pair of singular vectors.

        Parameters
        ----------
        number : int
            Which pair, from 0 for the largest singular value.

        Returns
        -------
        heart : (vertices,) array
            The vector on the heart.
        leads : (leads,) array
            The vector at the leads, with NaN at those that are left out.
        """
        leads = np.full(len(self._data.good), np.nan)
        leads[self._data.good] = self._system.torso[:, number]
        return self._system.heart[:, number], leads

    @cached_property
    def curve(self) -> LCurve:
        """The L-curve of the whole beat."""
        singular = self.singular_values
        lambdas = rules.candidates(singular)
        factors = rules.filter_factors(singular, lambdas, self._truncated)
        residual, size = rules.norms(singular, factors, np.sum(self._coefficients**2, axis=1), self._beyond.sum())
        return LCurve(lambdas, np.sqrt(residual), np.sqrt(size))

    @cached_property
    def _corner(self) -> float | None:
        (corner,), (found,) = self._by_rule("lcurve", False, 0.0)
        return float(corner) if found else None

    def is_far_below_corner(self, regularisation: float | Array) -> bool:
        """Return whether λ is under a tenth of that at the L-curve's corner, where noise takes over.

        Parameters
        ----------
        regularisation : float or array
            λ. Of several values, the median is judged.

        Returns
        -------
        bool
            False if the L-curve has no corner.
        """
        return self._corner is not None and bool(self._corner > _FAR_BELOW_CORNER * np.median(regularisation))

    def operator(self, regularisation: float) -> Array:
        """Return the regularised inverse matrix, which takes signals to epicardial potentials.

        Parameters
        ----------
        regularisation : float
            λ.

        Returns
        -------
        (vertices, leads) array
            In mV per mV. The columns of leads that are left out are zero.
        """
        return self._filtered(np.eye(len(self._data.good))[self._data.good], np.array([regularisation]))

    def solve(
        self,
        *,
        rule: str | None = None,
        regularisation: float | None = None,
        per_instant: bool = False,
        noise: float | None = None,
        truth: ArrayLike | None = None,
    ) -> PotentialReconstruction:
        """Return the epicardial potentials for a rule, or for a given λ.

        Parameters
        ----------
        rule : str, optional
            How λ is chosen: "lcurve" (the default), "creso", "zero-crossing", "gcv", "robust-gcv", "discrepancy" or
            "optimum".
        regularisation : float, optional
            A fixed λ, which overrules the rule.
        per_instant : bool
            Whether the rule chooses a λ for each sample, and not one for the whole beat.
        noise : float, optional
            The noise's standard deviation in mV, for "discrepancy". By default it is estimated.
        truth : (vertices, samples) array, optional
            The true potentials in mV, which only "optimum" uses.

        Returns
        -------
        PotentialReconstruction
            As `reconstruct_potentials` returns.
        """
        rule = "fixed" if regularisation is not None else rule or "lcurve"
        require_choice("rule", rule, rules.RULES)
        data, notes = self._data, list[str]()
        if rule == "fixed":
            if regularisation is None or not 0 <= regularisation < np.inf:
                raise InputError('The "fixed" rule needs a λ of zero or more. Give `regularisation`.')
            lambdas = np.array([float(regularisation)])
        else:
            lambdas = self._chosen(rule, per_instant or self._courses is not None, noise, truth, notes)
        if self._method == "tv" and self._surface is not None:
            x = total_variation(data.transfer, data.signals, self._surface, lambda b: self._filtered(b, lambdas))
            x = self._levelled(x)
            refitted = data.refitted(x)
        else:
            singular, (on_heart, at_leads) = self.singular_values, self._basis
            gains = (rules.filter_factors(singular, lambdas, self._truncated) / singular).T
            amounts = np.vstack([gains * self._coefficients, self._system.free_torso.T @ self._columns])
            amounts = amounts if self._courses is None else amounts @ self._courses
            x, refitted = on_heart @ amounts, data.referenced(at_leads @ amounts)
        return PotentialReconstruction(
            potentials=x[:, 0] if self._single else x,
            regularisation=float(lambdas[0]) if len(lambdas) == 1 else lambdas,
            refitted=refitted[:, 0] if self._single else refitted,
            residual=data.misfit(refitted),
            curve=self.curve,
            dropped=data.dropped,
            notes=tuple(notes),
        )

    @cached_property
    def _basis(self) -> tuple[Array, Array]:
        """Every pattern on the heart, and what it gives at all leads."""
        patterns = self._levelled(np.hstack([self._system.heart, self._system.free_heart]))
        return patterns, self._data.given_transfer @ patterns

    def _levelled(self, x: Array) -> Array:
        return x - self._data.given_transfer[self._data.good].mean(axis=0) @ x if self._floating else x

    def _filtered(self, signals: Array, lambdas: Array) -> Array:
        return self._system.solve(signals, rules.filter_factors(self.singular_values, lambdas, self._truncated).T)

    def _chosen(
        self, rule: str, separately: bool, noise: float | None, truth: ArrayLike | None, notes: list[str]
    ) -> Array:
        grid = self.curve.regularisation
        if rule == "optimum":
            errors = self._errors(truth)
            lambdas = grid[np.atleast_1d((errors if separately else errors.sum(axis=1)).argmin(axis=0))]
            notes.append("λ was chosen with the truth in hand. No real reconstruction can do that.")
        else:
            noise = self._noise(noise, notes) if rule == "discrepancy" else 0.0
            lambdas, found = self._by_rule(rule, separately, noise)
            if self._courses is not None:
                # No weaker time course can bear less smoothing than the whole beat.
                lambdas = np.maximum(lambdas, self._by_rule(rule, False, noise)[0])
            if not found.all():
                where = f" for {np.count_nonzero(~found)} of {len(found)} maps" if separately else ""
                what = "The L-curve has no corner" if rule == "lcurve" else f"The {rule} rule found no λ"
                notes.append(
                    f"{what}{where}, so λ is a guess from the L-curve. Look at the curve, and try other values."
                )
        if np.isin(lambdas, grid[[0, -1]]).any():
            notes.append(f"The {rule} rule ended at the edge of its range of λ. Try another rule.")
        if rule != "optimum" and self.is_far_below_corner(lambdas):
            notes.append(
                f"λ lies far below the L-curve's corner at {self._corner:.3g}, so the maps may be mostly noise. "
                "Compare them with the L-curve rule's."
            )
        return lambdas

    def _by_rule(self, rule: str, separately: bool, noise: float) -> tuple[Array, Array]:
        leads = len(self._columns) - self._data.averaged - self._system.free_torso.shape[1]
        power, beyond, allowed = self._coefficients**2, self._beyond, leads * noise**2
        if not separately:
            power, beyond = power.sum(axis=1, keepdims=True), beyond.sum(keepdims=True)
            allowed *= self._data.signals.shape[1]
        return rules.choose(rule, self.singular_values, power, beyond, leads, self._truncated, allowed)

    def _noise(self, given: float | None, notes: list[str]) -> float:
        """Return the noise for the discrepancy rule; zero, which no λ meets, if it cannot be estimated."""
        if given is not None:
            require_positive("The noise", given)
            return given
        signals, singular = self._data.signals, self.singular_values
        noise = noise_level(signals)
        # No heart can drive the faintest patterns, so they hold only noise and the model's error.
        faint = self._system.torso[:, singular < 1e-4 * singular[0]].T @ signals
        if faint.size and np.sqrt(np.mean(faint**2)) > _EXCESS_NOISE * noise:
            notes.append(
                f"The signals hold more error than their white noise of {1000 * noise:.2g} µV, so its level "
                "cannot be estimated. Give it, the model's error included."
            )
            return 0.0
        notes.append(f"The noise was estimated as {1000 * noise:.2g} µV. If that is too low, give the level.")
        return noise

    def _errors(self, truth: ArrayLike | None) -> Array:
        """Return the squared errors, (λ, columns), apart from a constant on the heart."""
        system = self._system
        if truth is None or np.size(truth) != len(system.heart) * self._data.signals.shape[1]:
            raise InputError('The "optimum" rule needs the true potentials, (vertices, samples). Choose another rule.')
        target = np.asarray(truth, dtype=float).reshape(len(system.heart), -1)
        known = np.isfinite(target).all(axis=1)
        target = target if self._courses is None else target @ self._courses.T
        target = (target - system.free_heart @ (system.free_torso.T @ self._columns))[known]
        patterns = system.heart[known] - system.heart[known].mean(axis=0)
        gram, overlap = patterns.T @ patterns, patterns.T @ target
        errors = []
        for factors in rules.filter_factors(system.singular, self.curve.regularisation, self._truncated):
            amounts = (factors / system.singular)[:, None] * self._coefficients
            errors.append(np.sum(amounts * (gram @ amounts - 2 * overlap), axis=0))
        return np.array(errors)


def reconstruct_potentials(
    transfer: ArrayLike,
    signals: ArrayLike,
    surface: Surface | None = None,
    *,
    method: str = "tikhonov",
    order: int | None = None,
    rule: str | None = None,
    regularisation: float | None = None,
    per_instant: bool = False,
    noise: float | None = None,
    truth: ArrayLike | None = None,
    exclude: Iterable[int] = (),
    reference: str = "average",
    torso: Surface | None = None,
    electrodes: ArrayLike | None = None,
) -> PotentialReconstruction:
    """Return the epicardial potentials that minimise ‖Ax − b‖² + λ²‖Rx‖², or a related functional.

    Parameters
    ----------
    transfer : (leads, vertices) array
        The epicardial transfer matrix, in mV per mV.
    signals : (leads,) or (leads, samples) array
        Body surface potentials in mV.
    surface : Surface, optional
        The heart's surface, with a vertex for each column of the transfer matrix.
    method : str
        "tikhonov", "tsvd" (truncated SVD), "greensite", "greensite-tsvd", "tv" (total variation) or "mfs" (fundamental
        solutions).
    order : int, optional
        R is the identity (0), the surface gradient (1) or the Laplacian (2). The default is 1 with a surface, and
        otherwise 0.
    rule : str, optional
        How λ is chosen: "lcurve" (the default), "creso", "zero-crossing", "gcv", "robust-gcv", "discrepancy" or
        "optimum".
    regularisation : float, optional
        A fixed λ, which overrules the rule.
    per_instant : bool
        Whether the rule chooses a λ for each sample, and not one for the whole beat.
    noise : float, optional
        The noise's standard deviation in mV, for "discrepancy". By default it is estimated.
    truth : (vertices, samples) array, optional
        The true potentials in mV, which only "optimum" uses.
    exclude : iterable of int
        The rows of leads to leave out, from 0. Leads that hold NaN are left out too.
    reference : str
        "average" refers the matrix and the signals to the mean of the good leads, and "none" leaves them as they are.
    torso : Surface, optional
        The skin, which "mfs" needs.
    electrodes : (leads, 3) array, optional
        The leads' positions in mm, which "mfs" needs.

    Returns
    -------
    PotentialReconstruction
        Its `potentials` are (vertices, samples) in mV. It also has the λ as `regularisation`, the predicted signals as
        `refitted`, their relative `residual`, the L-`curve`, the `dropped` rows, and `notes`.

    References
    ----------
    Cheng (2001), chapter 6; Walker (1985), chapter 4; Hansen (1992) for the L-curve; Greensite and Huiskamp (1998);
    Wang and Rudy (2006) for "mfs".
    """
    problem = PotentialProblem(
        transfer,
        signals,
        surface,
        method=method,
        order=order,
        exclude=exclude,
        reference=reference,
        torso=torso,
        electrodes=electrodes,
    )
    return problem.solve(rule=rule, regularisation=regularisation, per_instant=per_instant, noise=noise, truth=truth)
