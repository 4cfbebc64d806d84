"""Which observations fail their test: |w| over its group's robust scale, and GNSS vectors as a whole."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Callable

import numpy as np

from ...common.averages import medians
from ...common.cancel import checkpoint
from ..distributions import chi2, critical_value, log_tail
from ..linear.model import Fit
from ..linear.small import pseudo_inverses
from .method import Method

MAD_TO_SIGMA = 1.4826
# A group with fewer checked observations takes the pooled scale, and a tiny one always does.
SMALL_GROUP, TINY_GROUP = 20, 6
# The level at which residuals must refute the given sigmas before their own scatter takes their place.
BORNE_OUT = 0.99
LEAST_REDUNDANCY, FEW_DEGREES = 3.0, 10
# Along a direction in which a vector has less redundancy than this, it is not tested.
UNTESTED = 1e-4
# A group's scale is beyond chance once it exceeds the usual one by so many times 1/√n of it.
BEYOND_CHANCE = 3.0
# The correction of vᵀPv for the tails that the test cuts off is at most this share.
MOST_TRIMMED = 0.3
# A least scale below this says that no sigmas were given.
NO_SIGMAS = 1e-3


@dataclass(frozen=True)
class Rules:
    """`group` numbers each observation's group; `vectors` lists the three rows of each vector.

    The scale never falls below `least_scale`: 1, unless the covariance was inflated on the way. With
    `small_groups_apart`, a small group whose residuals lie mostly far beyond the pooled scale has its own; that is
    safe only for the residuals of a robust solution.
    """

    method: Method
    group: np.ndarray
    vectors: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), int))
    least_scale: np.ndarray | float = 1.0
    small_groups_apart: bool = False
    progress: Callable[[], None] = lambda: None

    @property
    def critical(self) -> float:
        return critical_value(self.method.alpha)

    def scale(self, standardised: np.ndarray, counted: np.ndarray, redundancy: np.ndarray) -> np.ndarray:
        """Each observation's robust scale, from the standardised residuals of those `counted`."""
        if self.method.robust_scale == "a-priori" or not counted.any():
            return np.ones(len(counted))
        size, group, groups = np.abs(standardised[counted]), self.group[counted], self.group.max() + 1
        own = MAD_TO_SIGMA * np.nan_to_num(medians(group, size, groups))
        pooled = MAD_TO_SIGMA * np.median(size)
        # Many residuals that all echo one or two conditions say nothing of their group.
        telling = np.bincount(group, redundancy[counted], groups) >= LEAST_REDUNDANCY
        count = np.where(telling, np.bincount(group, minlength=groups), 0)
        stands_alone = count >= SMALL_GROUP
        if self.small_groups_apart:
            stands_alone |= _far_beyond_the_rest(own, pooled, count)
        return np.maximum(np.where(stands_alone, own, pooled)[self.group], self.least_scale)

    def trimmed_share(self, tested: int, left_out: int, redundancy: float) -> float:
        """The share of vᵀPv that is lost because the test also cuts off the tails of the good observations."""
        alpha, critical = self.method.alpha, self.critical
        excess = 2 * critical * math.exp(-(critical**2) / 2) / math.sqrt(2 * math.pi) / alpha
        return min(min(left_out, alpha * tested) * excess / max(redundancy, 1.0), MOST_TRIMMED)


def _far_beyond_the_rest(own: np.ndarray, pooled: float, count: np.ndarray) -> np.ndarray:
    """The groups whose `own` scale, from `count` residuals, exceeds the best of the others by more than chance."""
    large_enough = count >= TINY_GROUP
    best = own[large_enough].min(initial=np.inf)
    usual = max(min(pooled, best), 1)
    by_chance = 1 + BEYOND_CHANCE / np.sqrt(np.maximum(count, 1))
    return large_enough & (own > by_chance * usual)


@dataclass(frozen=True)
class Judgement:
    """`ratio` is |w| over scale and critical value, so that above 1 it fails; `vector_ratio` likewise per vector.

    `culprit` is the component that explains a vector's misfit better than the whole vector does, or −1.
    """

    scale: np.ndarray
    ratio: np.ndarray
    vector_ratio: np.ndarray
    culprit: np.ndarray
    vectors: np.ndarray

    @property
    def deciding(self) -> np.ndarray:
        """The ratio that decides each observation's status: its own, or that of its vector if it fails as a whole."""
        whole = np.zeros(len(self.ratio))
        whole[self.vectors] = self.vector_ratio[:, None]
        return np.where(self.failed_whole, np.maximum(whole, self.ratio), self.ratio)

    @cached_property
    def failed_whole(self) -> np.ndarray:
        failed = np.zeros(len(self.ratio), bool)
        failed[self.vectors[(self.vector_ratio > 1) & (self.culprit < 0)]] = True
        return failed


def judge(fit: Fit, rules: Rules) -> Judgement:
    tests = fit.tests
    checkpoint()
    scale = rules.scale(tests.w, tests.checked & fit.kept, tests.redundancy)
    checkpoint()
    if _given_sigmas_stand(fit, rules):
        scale = np.minimum(scale, rules.least_scale)
    elif 0 < fit.dof < FEW_DEGREES:
        scale = np.minimum(scale, np.maximum(_scale_of_few(fit), rules.least_scale))
    ratio = np.where(fit.model.enabled, np.abs(tests.w) / scale / rules.critical, 0.0)
    vectors = rules.vectors
    if not len(vectors):
        return Judgement(scale, ratio, np.zeros(0), np.zeros(0, int), vectors)
    variance = scale[vectors].mean(axis=1) ** 2
    whole, components = _vector_statistics(fit, vectors)
    whole, components = whole / variance, components / variance[:, None]
    worst = components.max(axis=1)
    # One component is to blame alone if it is the less likely of the two, and the other two pass without it.
    alone = (log_tail(worst, 1) <= log_tail(whole, 3)) & (whole - worst < chi2(1 - rules.method.alpha, 2))
    vector_ratio = np.sqrt(np.maximum(whole / chi2(1 - rules.method.alpha, 3), worst / rules.critical**2))
    return Judgement(scale, ratio, vector_ratio, np.where(alone, components.argmax(axis=1), -1), vectors)


def _given_sigmas_stand(fit: Fit, rules: Rules) -> bool:
    """Whether all observations but the worst, kept or not, bear out their sigmas, as a whole and in each group.

    The test is then Baarda's own, with its stated power. A median is noisy, and one error raises it.
    """
    if np.min(rules.least_scale) < NO_SIGMAS:
        return False
    tests, left_out = fit.tests, fit.model.enabled & ~fit.kept
    w2 = (tests.w / rules.least_scale) ** 2 * fit.model.enabled
    if left_out.any():
        squares = fit.squares / rules.least_scale**2 + w2 * left_out
        squares[np.argmax(w2 * left_out)] = 0.0
        redundancy, shed = fit.redundancy + left_out, 0.0
    else:
        # A kept error spreads over all groups, so each may shed it.
        squares, redundancy, shed = fit.squares / rules.least_scale**2, fit.redundancy, w2.max()
    groups = zip(
        [*np.bincount(rules.group, squares), squares.sum()], [*np.bincount(rules.group, redundancy), redundancy.sum()]
    )
    return all(total - shed <= chi2(BORNE_OUT, max(dof, 1.0)) for total, dof in groups)


def _scale_of_few(fit: Fit) -> float:
    """With so few degrees of freedom one error moves every residual, and their median with them.

    So the given sigmas stand if all but the worst observation bear them out, and sigma0 bounds the scale otherwise.
    """
    squares = float(fit.squares.sum())
    rest = squares - float(np.max(fit.tests.w**2 * fit.kept))
    return 1.0 if rest <= chi2(BORNE_OUT, max(fit.dof - 1, 1)) else math.sqrt(squares / fit.dof)


def _vector_statistics(fit: Fit, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The χ² statistic of each vector, and each component's w² as if the whole vector were kept."""
    tests, kept = fit.tests, fit.kept[vectors]
    own, network = (
        (tests.contrast @ matrix @ tests.contrast.transposed()).sub_blocks(vectors)
        for matrix in (fit.model.covariance, fit.adjusted_cofactors)
    )
    # Residuals of kept components and predictions of left-out ones are independent of each other.
    same = kept[:, :, None] == kept[:, None, :]
    covariance = same * (own + np.where(kept, -1, 1)[:, :, None] * network)
    size = np.sqrt(np.einsum("nii->ni", own))
    inverse = pseudo_inverses(covariance / size[:, :, None] / size[:, None, :], UNTESTED)
    contrast = (tests.w * tests.sd_contrast)[vectors] / size
    weighted = np.einsum("nij,nj->ni", inverse, contrast)
    as_if_kept = weighted**2 / np.maximum(np.einsum("nii->ni", inverse), 1e-300)
    components = np.where(kept.any(axis=1, keepdims=True), tests.w[vectors] ** 2, as_if_kept)
    return (weighted * contrast).sum(axis=1), components
