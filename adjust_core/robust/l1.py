"""The exact L1 estimate, the minimum of Σ|v/σ|, as a sparse linear programme."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from scipy import sparse

from ..errors import NetworkError
from ..linear.model import LinearModel

_SCIPY = tuple(int(part) for part in scipy.__version__.split(".")[:2])


def least_absolute(model: LinearModel) -> np.ndarray:
    """The correction. Correlations play no part in it."""
    from scipy.optimize import linprog

    rows = np.flatnonzero(model.enabled)
    weight = model.covariance.diagonal()[rows] ** -0.5
    design = sparse.diags(weight) @ model.design[rows]
    count, unknowns = design.shape
    if not unknowns:
        return np.zeros(0)
    # The solver's tolerances are absolute, so measure each unknown in sigmas too.
    step = 1 / abs(design).max(axis=0).toarray().ravel()
    identity = sparse.identity(count)
    equations, right = (
        sparse.hstack([design @ sparse.diags(step), -identity, identity]),
        weight * model.misclosure[rows],
    )
    if model.datum:
        conditions = model.datum.conditions.T * step
        size = np.abs(conditions).max(axis=1)
        padded = sparse.hstack(
            [sparse.csr_matrix(conditions / size[:, None]), sparse.csr_matrix((len(size), 2 * count))]
        )
        equations, right = sparse.vstack([equations, padded]), np.append(right, model.datum.target / size)
    # HiGHS came with scipy 1.6.
    method: dict[str, Any] = (
        {"method": "highs-ipm" if count > 2000 else "highs-ds"} if _SCIPY >= (1, 6) else {"options": {"sparse": True}}
    )
    solved = linprog(
        np.repeat([0.0, 1.0], [unknowns, 2 * count]),
        A_eq=equations.tocsc(),
        b_eq=right,
        bounds=[(None, None)] * unknowns + [(0, None)] * (2 * count),
        **method,
    )
    if not solved.success:
        raise NetworkError(f"The L1 solution failed: {solved.message} Use the automatic outlier search.", "l1")
    return solved.x[:unknowns] * step
