"""Estimating the parameters θ of a covariance Q(θ), on the linear model.

Every method solves qₖ = tₖ, where qₖ = vᵀP·Qₖ·Pv, Qₖ = ∂Q/∂θₖ, and tₖ is its expectation tr(R·Qₖ) with
R = P − P·A·N⁻¹·Aᵀ·P. Helmert's and the LS-VCE normal matrix is Fₖₗ = tr(R·Qₖ·R·Qₗ) = −∂tₖ/∂θₗ, so one more selected
inverse per parameter gives it, and no dense matrix is needed. Bucher (2015), II.2; Teunissen and Amiri-Simkooei,
"Least-squares variance component estimation", J. Geodesy 82 (2008).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Callable

import numpy as np

from .distributions import chi2_share
from .linear.blocks import BlockMatrix
from .linear.model import Fit

ESTIMATED, KNOWN, WEAK, INSEPARABLE, NEGATIVE, AT_ZERO = (
    "estimated",
    "known",
    "held: too little redundancy",
    "held: not separable",
    "held: negative estimate",
    "at the lower bound",
)
UNSURE = "held: too uncertain"
# Below this redundancy LS-VCE lets a factor fall under 1 only if chance would give so small a fit this seldom.
ENOUGH_TO_FALL, TOO_GOOD_FOR_CHANCE = 5.0, 0.001
# Zero itself would make the covariance singular. A parameter counts as zero once the residuals have no share in it.
LOWER_BOUND, NO_REDUNDANCY = 1e-8, 0.002
LEAST_REDUNDANCY = 1.0
LARGE = 5000
STEP = 1e-5


@dataclass
class Components:
    """The parameters, their covariance, what became of each, and their values after every iteration.

    `degree` is 1 for a factor on variances, and 2 for a factor on sigmas.
    """

    value: np.ndarray
    degree: np.ndarray
    state: np.ndarray
    covariance: np.ndarray
    redundancy: np.ndarray
    history: list[np.ndarray] = field(default_factory=list)
    converged: bool = True
    proven_small: np.ndarray | bool = False

    @property
    def factor(self) -> np.ndarray:
        return self.value**self.degree

    @property
    def sd_factor(self) -> np.ndarray:
        return self.degree * self.value ** (self.degree - 1) * np.sqrt(np.abs(self.covariance.diagonal()))

    @classmethod
    def unit(cls, known: np.ndarray, degree: np.ndarray) -> Components:
        count = len(known)
        return cls(
            np.ones(count),
            degree,
            np.where(known, KNOWN, WEAK).astype(object),
            np.full((count, count), np.nan),
            np.zeros(count),
        )


def estimate_components(
    latest: Fit,
    covariance: Callable[[np.ndarray], BlockMatrix],
    start: Components,
    method: str,
    trimmed: Callable[[int, float], float],
    progress: Callable[[], None],
) -> Components:
    """On the model of the `latest` fit, and the observations that it keeps.

    `trimmed` gives, for a parameter and its redundancy, the share of its squares that outlier tests cut off.
    """
    result = replace(start, value=start.value.copy(), state=start.state.copy(), history=list(start.history))
    theta, state, degree = result.value, result.state, result.degree
    large = len(latest.residual) > LARGE
    normal, normal_at = np.zeros((0, 0)), np.full(len(theta), np.inf)
    result.converged = method == "minque"
    for _ in range(1 if method == "minque" else 60 if large and method != "foerstner" else 500):
        progress()
        fit = latest.under(covariance(theta))
        parts = [_derivative(covariance, theta, k) for k in range(len(theta))]
        expected = _traces(fit, parts)
        result.redundancy = theta * expected / degree
        state[(state == WEAK) & (result.redundancy >= LEAST_REDUNDANCY)] = ESTIMATED
        weighted = fit.weight_matrix.times(fit.residual)
        squares = np.array([weighted @ part.times(weighted) for part in parts])
        squares /= 1 - np.array([trimmed(k, result.redundancy[k]) for k in range(len(theta))])

        if not result.history:
            result.proven_small = chi2_share(theta * squares / degree, result.redundancy) < TOO_GOOD_FOR_CHANCE
        unsure = ((state == ESTIMATED) | (state == AT_ZERO)) & (theta < 1) & (result.redundancy < ENOUGH_TO_FALL)
        unsure &= np.logical_not(result.proven_small)
        if method == "ls-vce" and unsure.any():
            state[unsure], theta[unsure] = UNSURE, 1.0
            result.covariance = np.full(result.covariance.shape, np.nan)
            result.history.append(theta.copy())
            continue

        # The normal matrix steers but does not decide where the iteration ends, so a large network reuses it.
        if not large or np.abs(np.log(theta / normal_at.clip(max=1e300))).max() > 0.1:
            normal = _ml_normal(fit, parts) if method == "ml" else _normal(fit, parts, expected, state != KNOWN)
            normal, normal_at = normal * np.outer(theta, theta), theta.copy()
        if method == "ml":
            expected = np.array([fit.weight_matrix.row_dot(part).sum() for part in parts])
        before = theta.copy()
        _hold_inseparable(normal, state, theta, first=not result.history)
        active = np.flatnonzero((state == ESTIMATED) | (state == AT_ZERO))
        if not len(active):
            result.converged = True
            break
        bound = np.where(result.redundancy < NO_REDUNDANCY, theta, LOWER_BOUND)
        block, score = normal[np.ix_(active, active)], (theta * (squares - expected))[active]
        factors = (
            (squares / expected)[active]
            if method == "foerstner"
            else _step(block, score, method, (bound / theta)[active])
        )
        if (factors <= 0).any():
            state[active[factors <= 0]] = NEGATIVE
            theta[active[factors <= 0]] = 1.0
            active = np.flatnonzero(state == ESTIMATED)
            factors = _step(
                normal[np.ix_(active, active)], (before * (squares - expected))[active], method, (bound / theta)[active]
            ).clip(min=0.1)
        # A factor on a sigma takes the step of its square, which is the right one for a lone parameter.
        factors = np.where((degree[active] > 1.5) & (factors > 1), np.sqrt(np.abs(2 * factors - 1)), factors)
        theta[active] = np.maximum(theta[active] * factors, bound[active])
        state[active] = np.where(theta[active] <= bound[active] * 1.001, AT_ZERO, ESTIMATED)
        result.history.append(theta.copy())
        inner = np.flatnonzero(state == ESTIMATED)
        result.covariance = np.full(normal.shape, np.nan)
        result.covariance[np.ix_(inner, inner)] = (
            2 * np.linalg.inv(normal[np.ix_(inner, inner)]) * np.outer(theta[inner], theta[inner])
        )
        if np.abs(theta / before - 1).max() < (1e-3 if large else 1e-6):
            result.converged = True
            break
    return result


def _derivative(covariance: Callable[[np.ndarray], BlockMatrix], theta: np.ndarray, k: int) -> BlockMatrix:
    """A central difference, which is exact: Q is linear or quadratic in each parameter."""
    step = 1e-3 * theta * (np.arange(len(theta)) == k)
    return (covariance(theta + step) - covariance(theta - step)) * (0.5 / step[k])


def _traces(fit: Fit, parts: list[BlockMatrix]) -> np.ndarray:
    weight = fit.weight_matrix
    projector = weight - weight @ fit.adjusted_cofactors @ weight
    return np.array([projector.row_dot(part).sum() for part in parts])


def _normal(fit: Fit, parts: list[BlockMatrix], traces: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    model = fit.model
    normal = np.zeros((len(parts), len(parts)))
    for column in np.flatnonzero(wanted):
        step = STEP / np.abs(parts[column].diagonal() / model.covariance.diagonal()).max()
        nudged = fit.under(model.covariance + parts[column] * step)
        normal[:, column] = (traces - _traces(nudged, parts)) / step
    return (normal + normal.T) / 2


def _ml_normal(fit: Fit, parts: list[BlockMatrix]) -> np.ndarray:
    weighted = [fit.weight_matrix @ part for part in parts]
    return np.array([[first.row_dot(second.transposed()).sum() for second in weighted] for first in weighted])


def _hold_inseparable(normal: np.ndarray, state: np.ndarray, theta: np.ndarray, first: bool) -> None:
    """Parameters of which the residuals tell only a sum."""
    active = np.flatnonzero(state == ESTIMATED)
    if len(active) > 1:
        size = np.sqrt(np.abs(normal[active, active])) + 1e-300
        values, axes = np.linalg.eigh(normal[np.ix_(active, active)] / np.outer(size, size))
        tangled = active[(np.abs(axes[:, values < (1e-3 if first else 1e-5)]) > 0.1).any(axis=1)]
        state[tangled], theta[tangled] = INSEPARABLE, 1.0


def _step(normal: np.ndarray, score: np.ndarray, method: str, least: np.ndarray) -> np.ndarray:
    """The factors by which the parameters change; LS-VCE keeps them above `least`."""
    factors = 1 + np.linalg.solve(normal, score)
    if method in ("helmert", "minque") or (factors >= least).all():
        return factors
    from scipy.optimize import nnls

    # Towards the bound by stages: a parameter that lands on it too early has lost the redundancy to come back.
    lowest = np.maximum(0.1, least)
    size = np.sqrt(np.abs(normal.diagonal()))
    values, axes = np.linalg.eigh(normal / np.outer(size, size))
    root = (axes * np.sqrt(np.maximum(values, 1e-9))).T
    return lowest + nnls(root, root @ ((factors - lowest) * size))[0] / size
