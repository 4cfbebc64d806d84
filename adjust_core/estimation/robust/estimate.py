"""Every estimator, on any linear model, with one way of judging the observations afterwards."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.arrays import filled
from ..distributions import GlobalTest
from ..linear.model import Fit, LinearModel
from .functions import HUBER, weight_function
from .judge import FEW_DEGREES, Judgement, Rules, judge
from .l1 import least_absolute
from .regular import solve_regular
from .reweighting import Estimate, Standardiser, reweight
from .snooping import ONE_AT_A_TIME, settle

# After the robust start, what lies beyond this many sigmas must earn its place again.
DOUBTED_BEYOND = 3.0
# Good observations that fail by chance lie within this many sigmas of the critical value.
TAIL = 1.5
# Groups whose scales differ by more than this are weighed by them in the search, at most so many times over.
UNEQUAL_SCALES, MOST_BALANCINGS = 1.5, 3
# A start gives a huge error this weight. With none, the network could fall apart.
LEAST_WEIGHT = 1e-7


@dataclass(frozen=True)
class Outcome:
    """`fit` is least squares without the outliers, and gives all tests and precisions.

    `estimate` is the solution of an M-estimator or L1; the other estimators' solution is that of `fit`.
    """

    fit: Fit
    rules: Rules
    estimate: Estimate | None = None

    @property
    def solution(self) -> Fit | Estimate:
        return self.estimate or self.fit

    @property
    def left_out(self) -> np.ndarray:
        return self.fit.model.enabled & ~self.fit.kept

    @cached_property
    def judgement(self) -> Judgement:
        return judge(self.fit, self.rules)

    @property
    def trimmed(self) -> np.ndarray:
        """The outliers that may be the tail of the good observations, and so are missed in the variance factor."""
        return self.left_out & (self.judgement.ratio < 1 + TAIL / self.rules.critical)

    @cached_property
    def status(self) -> np.ndarray:
        judgement = self.judgement
        status = filled(len(judgement.ratio), "ok")
        status[~self.fit.tests.checked] = "unchecked"
        status[(judgement.ratio > 1) | (judgement.failed_whole & self.fit.tests.checked)] = "suspect"
        status[self.left_out] = "outlier"
        status[~self.fit.model.enabled] = "disabled"
        return status

    @cached_property
    def global_test(self) -> GlobalTest:
        fit, lost = self.fit, 0.0
        if self.left_out.any():
            lost = self.rules.trimmed_share(int((fit.tests.checked & fit.kept).sum()), int(self.trimmed.sum()), fit.dof)
        return GlobalTest.of(float(fit.squares.sum()) / (1 - lost), fit.dof, self.rules.method.confidence)

    def cost(self, scale: np.ndarray) -> float:
        """vᵀPv plus a price for each outlier, so that two explanations of the same data can be compared."""
        return float((self.fit.squares / scale**2).sum() + self.rules.critical**2 * self.left_out.sum())


def estimate(
    model: LinearModel, rules: Rules, start: np.ndarray | None = None, before: Outcome | None = None
) -> Outcome:
    """`start` holds weights that keep huge errors out of the first solution; `before` is an outcome to go on from."""
    method = rules.method
    function = weight_function(method)
    everything = model.enabled
    if method.estimator == "least-squares":
        return Outcome(model.solve(), rules)
    if method.estimator == "snooping":
        return Outcome(
            settle(model, before.fit.kept if before else everything, np.zeros(len(everything)), rules, everything),
            rules,
        )
    if method.estimator == "automatic":
        return _automatic(model, rules, start, before)

    initial = model.solve()
    standardiser = Standardiser.of(initial, method.standardise == "residual")
    if function is None:
        found = _l1(model, standardiser, rules)
    else:
        cumulative = method.cumulative or method.estimator == "danish"
        if before and before.estimate:
            weights = before.estimate.weights
            residual = solve_regular(model, weights, before.estimate.u).residual
        else:
            weights, residual = np.ones(len(everything)), _first_residuals(initial, start)
            # A redescending estimator stays near its start, and cumulative weights never recover from a bad one.
            if cumulative or method.estimator != "huber":
                residual = reweight(model, residual, HUBER, standardiser, rules).residual
        found = reweight(model, residual, function, standardiser, rules, weights if cumulative else None)
        if before and before.estimate:
            found = replace(found, history=before.estimate.history + found.history)
    down_weighted = found.weights < 1
    fit = settle(model, ~(down_weighted & (found.u > rules.critical)), found.u, rules, down_weighted)
    return Outcome(fit, rules, found)


def resumed(model: LinearModel, before: Outcome) -> Outcome | None:
    """The automatic search of a large network, gone on with under the new covariance of `model`.

    None where it must start afresh: the new weights could shift the blame from one group to another.
    """
    earlier, rules = before.fit, before.rules
    if rules.method.estimator != "automatic" or len(earlier.residual) <= ONE_AT_A_TIME:
        return None
    growth = np.sqrt(model.covariance.diagonal() / earlier.model.covariance.diagonal())
    unforeseen = (growth / before.judgement.scale)[model.enabled]
    if unforeseen.max() > UNEQUAL_SCALES * unforeseen.min():
        return None
    apart = replace(rules, small_groups_apart=True)
    return Outcome(settle(model, earlier.kept, before.judgement.ratio, apart, model.enabled, exchange=True), rules)


def _first_residuals(initial: Fit, start: np.ndarray | None) -> np.ndarray:
    if start is None or start[initial.kept].min() > 0.5:
        return initial.residual
    return solve_regular(initial.model, start, 1 - start).residual


def _l1(model: LinearModel, standardiser: Standardiser, rules: Rules) -> Estimate:
    correction = least_absolute(model)
    residual = model.design @ correction - model.misclosure
    scale = rules.scale(standardiser(residual), standardiser.checked, standardiser.redundancy)
    u = standardiser(residual) / scale
    # L1 has no weights; these are the ones under which least squares would treat a large residual as it does.
    return Estimate(correction, residual, model.enabled / np.maximum(u, 1), u, scale)


def _automatic(model: LinearModel, rules: Rules, start: np.ndarray | None, before: Outcome | None) -> Outcome:
    """A Huber start, then every doubted observation tested against the rest, then least squares."""
    balanced, own_rules, everything = model, replace(rules, small_groups_apart=True), model.enabled
    for _ in range(MOST_BALANCINGS):
        initial = balanced.solve()
        standardiser = Standardiser.of(initial, True)
        residual = _first_residuals(initial, start if before is None else np.maximum(before.fit.weights, LEAST_WEIGHT))
        rough = reweight(balanced, residual, HUBER, standardiser, own_rules, rough=True)
        scale = rough.scale[standardiser.checked]
        if initial.dof < FEW_DEGREES or not len(scale) or scale.max() < UNEQUAL_SCALES * scale.min():
            break
        # Sigmas that are wrong differently per group would shift the blame between groups, so search with mended ones.
        balanced = replace(balanced, covariance=balanced.covariance.scaled(rough.scale))
        own_rules = replace(own_rules, least_scale=own_rules.least_scale / rough.scale)
    doubted = rough.u > DOUBTED_BEYOND
    doubted[rules.vectors] = doubted[rules.vectors].any(axis=1, keepdims=True)
    found = [Outcome(settle(balanced, ~doubted, rough.u, own_rules, everything, exchange=True), own_rules)]
    if len(doubted) <= ONE_AT_A_TIME and found[0].left_out.any():
        # Where redundancy is thin the robust start can blame the wrong neighbours; snooping errs differently.
        found.append(Outcome(settle(balanced, everything, rough.u, own_rules, everything, exchange=True), own_rules))
    scale = np.min([each.judgement.scale for each in found], axis=0)
    best = min(found, key=lambda each: round(each.cost(scale), 3))
    return Outcome(best.fit if balanced is model else solve_regular(model, best.fit.kept, rough.u), rules)
