"""Dense linear equations, solved to about nine digits by whichever way is cheapest."""

import contextlib
import threading

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from segmentation.core.arrays import Array
from segmentation.core.progress import report

TOLERANCE = 1e-9
SMALL = 1500  # With fewer unknowns, factorising takes no time worth saving.
LARGE = 5000  # With more, GMRES is cheaper than factorising in single precision.
HUGE = 12_000  # With more, a single-precision copy of the matrix is not worth its memory.
GMRES_TOLERANCES = (1e-5, 1e-4)  # Of the first solve, and of each correction.
MOST_ITERATIONS = 25
MOST_REFINEMENTS = 4
NARROWEST_PRODUCT = 16  # A product with fewer columns waits on memory, and costs as much as with these.


class _TooSlow(Exception):
    """The iteration would cost more than factorising."""


class DenseEquations:
    """The equations of a square, Fortran-ordered matrix, which factorising overwrites.

    Factorising costs as much as multiplying the matrix by n/3 columns. Until that many have been spent, a few
    right-hand sides are solved roughly in single precision, and iterative refinement wins the digits back.
    """

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._pivots: Array | None = None
        self._rough: Array | None = None
        self._rough_pivots: Array | None = None
        self._spare_columns = len(matrix) / 3 if len(matrix) >= SMALL else 0.0
        self._lock = threading.RLock()

    def factorise(self) -> tuple[Array, Array]:
        """Return the LU factors, computed on first use. All later solves use them."""
        with self._lock:
            if self._pivots is None:
                report("Factorising")
                self._rough = None
                self._matrix, self._pivots = lu_factor(self._matrix, overwrite_a=True, check_finite=False)
            return self._matrix, self._pivots

    def solve(self, known: Array, *, transposed: bool = False) -> Array:
        """Return the solution for each column."""
        with self._lock:
            if self._pivots is None and self._is_worth_iterating(known):
                with contextlib.suppress(_TooSlow):
                    return self._refine(known, transposed)
        return lu_solve(self.factorise(), known, trans=int(transposed), check_finite=False)

    def _is_worth_iterating(self, known: Array) -> bool:
        products = 3 if len(self._matrix) < LARGE else 8  # About what a solve costs, in double-precision products.
        return products * max(known.shape[1], NARROWEST_PRODUCT) <= self._spare_columns

    def _multiply(self, matrix: Array, columns: Array, transposed: bool) -> Array:
        self._spare_columns -= max(columns.shape[1], NARROWEST_PRODUCT) * matrix.itemsize / 8
        return (matrix.T if transposed else matrix) @ columns

    def _refine(self, known: Array, transposed: bool) -> Array:
        solution = self._solve_roughly(known, transposed, GMRES_TOLERANCES[0])
        changes = []
        for _ in range(MOST_REFINEMENTS):
            residual = known - self._multiply(self._matrix, solution, transposed)
            correction = self._solve_roughly(residual, transposed, GMRES_TOLERANCES[1])
            solution += correction
            changes.append(np.linalg.norm(correction / _sizes(solution)) / np.sqrt(max(known.shape[1], 1)))
            # The first change is the error of a rough solve, by which each step shrinks what is left.
            if changes[-1] * changes[0] < TOLERANCE:
                return solution
        raise _TooSlow

    def _solve_roughly(self, known: Array, transposed: bool, tolerance: float) -> Array:
        count = len(self._matrix)
        if self._rough is None and count < LARGE:
            report("Factorising")
            single = self._matrix.astype(np.float32)
            self._rough, self._rough_pivots = lu_factor(single, overwrite_a=True, check_finite=False)
        elif self._rough is None:
            self._rough = self._matrix.astype(np.float32) if count < HUGE else self._matrix
        sizes = _sizes(known)
        scaled = (known / sizes).astype(self._rough.dtype)
        if count < LARGE:
            return sizes * lu_solve((self._rough, self._rough_pivots), scaled, int(transposed), check_finite=False)
        return sizes * self._minimise_residual(self._rough, scaled, transposed, tolerance)

    def _minimise_residual(self, matrix: Array, known: Array, transposed: bool, tolerance: float) -> Array:
        """Solve by GMRES, with all columns as one vector, so that each step is one matrix product.

        Boundary elements give equations of the second kind, so the number of steps does not grow with the mesh.
        """
        diagonal = matrix.diagonal()[:, None]

        def product(flat: Array) -> Array:
            report("Solving the boundary equations")
            if self._spare_columns < 0:
                raise _TooSlow
            return self._multiply(matrix, flat.reshape(known.shape) / diagonal, transposed).ravel()

        operator = LinearOperator((known.size, known.size), product, dtype=known.dtype)
        flat, failed = gmres(operator, known.ravel(), rtol=tolerance, restart=MOST_ITERATIONS, maxiter=1)
        if failed:
            raise _TooSlow
        return flat.reshape(known.shape) / diagonal


def _sizes(columns: Array) -> Array:
    """Return each column's length, or 1 for a column of zeros."""
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)
