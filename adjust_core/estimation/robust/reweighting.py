"""Iteratively reweighted least squares with equivalent weights (Gašincová et al.; Gourine et al.)."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..linear.model import Fit, LinearModel
from .functions import WeightFunction
from .judge import Rules
from .regular import solve_regular

MOST_ITERATIONS = 500
# Beyond this many observations, iterate only until the weights are right to the digits that are reported.
LARGE, GOOD_ENOUGH = 5000, 1e-4
# A scale that is estimated anew each time can chase the weights in a circle, so in the end it is held.
SCALE_HELD_AFTER = 40
# A start for the outlier search needs each weight only to this share of itself, and gets at most so many steps.
ROUGHLY, MOST_ROUGH_STEPS = 0.1, 25
# A slow iteration leaps ahead at every fifth step after the tenth, if its last two steps were parallel.
LEAPS_AFTER, LEAPS_EVERY, PARALLEL = 10, 5, 0.98
# No further than a fifth of a sigma, lest a redescending estimator jump to another minimum.
LONGEST_LEAP = 0.2


@dataclass(frozen=True)
class Standardiser:
    """Residuals over their standard deviations, with the cofactors of the initial weights."""

    sd: np.ndarray
    checked: np.ndarray
    redundancy: np.ndarray

    @classmethod
    def of(cls, initial: Fit, by_residual: bool) -> Standardiser:
        variance = initial.model.covariance.diagonal()
        left = np.maximum(variance - initial.adjusted_cofactors.diagonal(), 1e-12 * variance)
        return cls(np.sqrt(left if by_residual else variance), initial.tests.checked & initial.kept, initial.redundancy)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        return np.where(self.checked, np.abs(residual) / self.sd, 0.0)


@dataclass(frozen=True)
class Estimate:
    """A robust solution. `u` is the standardised residual over `scale`; `history` each step's largest weight change."""

    correction: np.ndarray
    residual: np.ndarray
    weights: np.ndarray
    u: np.ndarray
    scale: np.ndarray
    history: list[float] = field(default_factory=list)
    converged: bool = True


def reweight(
    model: LinearModel,
    residual: np.ndarray,
    function: WeightFunction,
    standardiser: Standardiser,
    rules: Rules,
    cumulative: np.ndarray | None = None,
    rough: bool = False,
) -> Estimate:
    """Iterate from the residuals of a start. With `cumulative`, each step's factors multiply those weights."""
    tolerance = GOOD_ENOUGH if len(residual) > LARGE else 1e-8
    weights = np.ones(len(residual)) if cumulative is None else cumulative
    history: list[float] = []
    fit, drift = None, np.zeros(len(residual))
    for iteration in range(MOST_ROUGH_STEPS if rough else MOST_ITERATIONS):
        rules.progress()
        standardised = standardiser(residual)
        if iteration < SCALE_HELD_AFTER:
            scale = rules.scale(standardised, standardiser.checked, standardiser.redundancy)
        u = standardised / scale
        before, weights = weights, function(u) * (1.0 if cumulative is None else weights)
        weights[weights < 1e-10] = 0.0
        change = np.abs(weights - before)
        if rough:
            # A small weight that still halves at each step belongs to a huge error that is still being shaken off.
            change /= np.maximum(weights, before) + 1e-300
        history.append(float(change[model.enabled].max()))
        if fit is not None and history[-1] < (ROUGHLY if rough else tolerance):
            break
        fit = solve_regular(model, weights, u)
        earlier, drift = drift, np.where(model.enabled, fit.residual - residual, 0.0) / standardiser.sd
        residual = fit.residual
        if cumulative is None and iteration > LEAPS_AFTER and iteration % LEAPS_EVERY == 0:
            residual = residual + _still_to_come(earlier, drift) * drift * standardiser.sd
    solved = fit or model.solve()
    converged = rough or history[-1] < GOOD_ENOUGH
    return Estimate(solved.correction, solved.residual, solved.weights, u, scale, history, converged)


def _still_to_come(earlier: np.ndarray, drift: np.ndarray) -> float:
    """Where the loss is nearly flat the steps shrink geometrically: how many more of the last they add up to."""
    along, lengths = float(earlier @ drift), (float(earlier @ earlier), float(drift @ drift))
    if along <= 0 or along**2 < PARALLEL * lengths[0] * lengths[1]:
        return 0.0
    rate = min(along / lengths[0], 0.995)
    return min(rate / (1 - rate), LONGEST_LEAP / float(np.abs(drift).max()))
