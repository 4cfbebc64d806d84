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
# From so many observations on, a step is dear. The iteration then ends sooner, and reuses its normal matrix while no
# parameter has changed by more than this share: that matrix steers, but does not decide where the iteration ends.
LARGE, SAME_NORMAL = 5000, 0.1
MOST_STEPS, MOST_DEAR_STEPS = 500, 60
SETTLED, SETTLED_IF_DEAR = 1e-6, 1e-3
# A step that would make a parameter negative takes it down to this share instead.
STEEPEST_FALL = 0.1
# The relative change of the covariance from which the normal matrix is found.
STEP = 1e-5
# Parameters are inseparable below this eigenvalue of their correlations, at the start and later; those that have more
# than the third figure in its eigenvector.
TANGLED_AT_FIRST, TANGLED, TAKES_PART = 1e-3, 1e-5, 0.1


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
    # The latest normal matrix, and the parameters at which it was found.
    steering: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def factor(self) -> np.ndarray:
        return self.value**self.degree

    @property
    def sd_factor(self) -> np.ndarray:
        return self.degree * self.value ** (self.degree - 1) * np.sqrt(np.abs(self.covariance.diagonal()))

    @property
    def active(self) -> np.ndarray:
        """The parameters that the next step may change."""
        return (self.state == ESTIMATED) | (self.state == AT_ZERO)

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
    theta, state, large = result.value, result.state, len(latest.residual) > LARGE
    result.converged = method == "minque"
    for _ in range(_most_steps(method, large)):
        progress()
        fit = latest.under(covariance(theta))
        parts = [_derivative(covariance, theta, k) for k in range(len(theta))]
        expected = _traces(fit, parts)
        result.redundancy = theta * expected / result.degree
        state[(state == WEAK) & (result.redundancy >= LEAST_REDUNDANCY)] = ESTIMATED
        squares = _squares(fit, parts) / (1 - np.array([trimmed(*each) for each in enumerate(result.redundancy)]))
        if not result.history:
            chance = chi2_share(theta * squares / result.degree, result.redundancy)
            result.proven_small = chance < TOO_GOOD_FOR_CHANCE
        if method == "ls-vce" and _hold_unsure(result):
            continue

        if not large or result.steering is None or np.abs(np.log(theta / result.steering[1])).max() > SAME_NORMAL:
            normal = _ml_normal(fit, parts) if method == "ml" else _normal(fit, parts, expected, state != KNOWN)
            result.steering = normal * np.outer(theta, theta), theta.copy()
        normal = result.steering[0]
        if method == "ml":
            expected = np.array([fit.weight_matrix.row_dot(part).sum() for part in parts])
        before = theta.copy()
        _hold_inseparable(normal, state, theta, first=not result.history)
        if not result.active.any():
            result.converged = True
            break
        _advance(result, normal, squares, expected, method)
        if np.abs(theta / before - 1).max() < (SETTLED_IF_DEAR if large else SETTLED):
            result.converged = True
            break
    return result


def _most_steps(method: str, large: bool) -> int:
    if method == "minque":
        return 1
    # Förstner's steps are small, so it needs its many.
    return MOST_DEAR_STEPS if large and method != "foerstner" else MOST_STEPS


def _hold_unsure(result: Components) -> bool:
    """Put back to 1 the factors that fell below it on too little redundancy. Whether there were any."""
    unsure = result.active & (result.value < 1) & (result.redundancy < ENOUGH_TO_FALL)
    unsure &= np.logical_not(result.proven_small)
    if unsure.any():
        result.state[unsure], result.value[unsure] = UNSURE, 1.0
        result.covariance = np.full(result.covariance.shape, np.nan)
        result.history.append(result.value.copy())
    return bool(unsure.any())


def _advance(result: Components, normal: np.ndarray, squares: np.ndarray, expected: np.ndarray, method: str) -> None:
    """One step of the active parameters. `normal` is for relative changes."""
    theta, state = result.value, result.state
    bound = np.where(result.redundancy < NO_REDUNDANCY, theta, LOWER_BOUND)
    score, least = theta * (squares - expected), bound / theta

    def step_of(chosen: np.ndarray) -> np.ndarray:
        return _step(normal[np.ix_(chosen, chosen)], score[chosen], method, least[chosen])

    active = np.flatnonzero(result.active)
    factors = (squares / expected)[active] if method == "foerstner" else step_of(active)
    if len(negative := active[factors <= 0]):
        state[negative], theta[negative] = NEGATIVE, 1.0
        active = np.flatnonzero(state == ESTIMATED)
        factors = step_of(active).clip(min=STEEPEST_FALL)
    # A factor on a sigma takes the step of its square, which is the right one for a lone parameter.
    on_sigma = result.degree[active] == 2
    factors = np.where(on_sigma & (factors > 1), np.sqrt(np.abs(2 * factors - 1)), factors)
    theta[active] = np.maximum(theta[active] * factors, bound[active])
    state[active] = np.where(theta[active] <= bound[active] * 1.001, AT_ZERO, ESTIMATED)
    result.history.append(theta.copy())

    inner = np.ix_(state == ESTIMATED, state == ESTIMATED)
    result.covariance = np.full(normal.shape, np.nan)
    result.covariance[inner] = 2 * np.linalg.inv(normal[inner]) * np.outer(theta, theta)[inner]


def _squares(fit: Fit, parts: list[BlockMatrix]) -> np.ndarray:
    weighted = fit.weight_matrix.times(fit.residual)
    return np.array([weighted @ part.times(weighted) for part in parts])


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
        tangled = active[(np.abs(axes[:, values < (TANGLED_AT_FIRST if first else TANGLED)]) > TAKES_PART).any(axis=1)]
        state[tangled], theta[tangled] = INSEPARABLE, 1.0


def _step(normal: np.ndarray, score: np.ndarray, method: str, least: np.ndarray) -> np.ndarray:
    """The factors by which the parameters change; LS-VCE keeps them above `least`."""
    factors = 1 + np.linalg.solve(normal, score)
    if method in ("helmert", "minque") or (factors >= least).all():
        return factors
    from scipy.optimize import nnls

    # Towards the bound by stages: a parameter that lands on it too early has lost the redundancy to come back.
    lowest = np.maximum(STEEPEST_FALL, least)
    size = np.sqrt(np.abs(normal.diagonal()))
    values, axes = np.linalg.eigh(normal / np.outer(size, size))
    root = (axes * np.sqrt(np.maximum(values, 1e-9))).T
    return lowest + nnls(root, root @ ((factors - lowest) * size))[0] / size
