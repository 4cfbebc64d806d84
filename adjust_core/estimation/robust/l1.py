"""The exact L1 estimate, the minimum of Σ|v/σ|, as a sparse linear programme."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import scipy
from scipy import sparse

from ...common.cancel import checkpoint
from ...common.errors import NetworkError
from ..linear.model import LinearModel

_SCIPY = tuple(int(part) for part in scipy.__version__.split(".")[:2])


def least_absolute(model: LinearModel) -> np.ndarray:
    """The correction. Correlations play no part in it."""
    rows = np.flatnonzero(model.enabled)
    weight = model.covariance.diagonal()[rows] ** -0.5
    design = sparse.diags(weight) @ model.design[rows]
    count, unknowns = design.shape
    if not unknowns:
        return np.zeros(0)
    # The solver's tolerances are absolute, so measure each unknown in sigmas too.
    step = 1 / np.maximum(abs(design).max(axis=0).toarray().ravel(), 1e-3)
    design, right = design @ sparse.diags(step), weight * model.misclosure[rows]
    if model.datum:
        # A datum changes no residual, so its conditions can stand as observations that are met exactly.
        conditions = model.datum.conditions.T * step
        size = np.abs(conditions).max(axis=1) / count
        design, right = sparse.vstack([design, conditions / size[:, None]]), np.append(right, model.datum.target / size)
    # The solver cannot be interrupted, so it works in a thread that a cancelled run can leave behind.
    worker = ThreadPoolExecutor(1, "netadjust-l1")
    solution = worker.submit(_solve, design.tocsr(), right)
    worker.shutdown(wait=False)
    while not wait([solution], 0.2).done:
        checkpoint()
    return solution.result() * step


def _solve(design: sparse.csr_matrix, right: np.ndarray) -> np.ndarray:
    from scipy.optimize import linprog

    count, unknowns = design.shape
    if _SCIPY >= (1, 7):
        # The dual has one equation per unknown rather than per observation; its multipliers are the solution.
        method = "highs-ipm" if count > 2000 else "highs-ds"
        solved = linprog(-right, A_eq=design.T.tocsc(), b_eq=np.zeros(unknowns), bounds=(-1, 1), method=method)
    else:
        identity = sparse.identity(count)
        solved = linprog(
            np.repeat([0.0, 1.0], [unknowns, 2 * count]),
            A_eq=sparse.hstack([design, -identity, identity]).tocsc(),
            b_eq=right,
            bounds=[(None, None)] * unknowns + [(0, None)] * (2 * count),
            options={"sparse": True},
        )
    if not solved.success:
        raise NetworkError(f"The L1 solution failed: {solved.message} Use the automatic outlier search.", "l1")
    return -solved.eqlin.marginals if _SCIPY >= (1, 7) else solved.x[:unknowns]
