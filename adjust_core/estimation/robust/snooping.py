"""Leaving out and re-admitting observations until every kept one passes its test and every left-out one fails."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...common.arrays import coarse
from ..linear.model import Fit, LinearModel
from .judge import FEW_DEGREES, Judgement, Rules, judge
from .regular import solve_regular
from .rivals import rivals

# Up to this many observations the worst goes alone, as in the textbook; beyond, the worst of each neighbourhood.
ONE_AT_A_TIME = 2000
# An observation that has changed sides this often is on the very edge, and stays as it is.
MOST_CHANGES = 5
MOST_ROUNDS = 1000
# In a large network many sit on the very edge, and would tip each other in and out for a long time. After so many
# rounds without a gross error, only those leave that fail by a margin.
QUIET_ROUNDS, GROSS, MARGIN = 3, 2.0, 1.1
# A huge error smears far beyond its neighbourhood, so misfits that are so many times smaller wait for it to go.
OUTWEIGHED = 5
# An unknown in so many observations, such as a scale, is common to all and makes no neighbours.
COMMON_UNKNOWN = 1000
# A scale may be inflated from this size on, and was if it falls by as much without at most so many observations.
INFLATED, MOST_MASKING = 1.5, 3
# With few degrees of freedom the fallen scale must be near 1, or what was left out must fail many times over.
NEAR_THE_SIGMAS, FAILS_BY_FAR = 2.0, 10.0
# Two observations are rivals for the blame from this correlation of their tests on.
RIVAL_CORRELATION = 0.3


def settle(
    model: LinearModel,
    kept: np.ndarray,
    badness: np.ndarray,
    rules: Rules,
    may_leave: np.ndarray,
    exchange: bool = False,
) -> Fit:
    """Least squares on what is kept in the end. With `exchange`, also put the blame on a likelier observation."""
    changes = np.zeros(len(kept), int)
    kept = _whole_or_one(kept & model.enabled, rules.vectors)
    fit = solve_regular(model, kept, badness)
    quiet_rounds = 0
    for _ in range(MOST_ROUNDS):
        rules.progress()
        judgement = judge(fit, rules)
        kept = _next_set(fit, judgement, may_leave, changes, quiet_rounds >= QUIET_ROUNDS)
        if (kept == fit.kept).all():
            kept = _unmasked(fit, judgement, rules, may_leave & (changes < MOST_CHANGES))
        if exchange and (kept == fit.kept).all():
            kept = _exchanged(fit, judgement, changes < MOST_CHANGES - 1)
        if (kept == fit.kept).all():
            break
        changes += kept != fit.kept
        quiet_rounds += judgement.ratio[fit.kept].max() < GROSS
        fit = solve_regular(model, kept, judgement.ratio)
    return fit


def _whole_or_one(kept: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A vector loses one component, or all three."""
    kept = kept.copy()
    kept[vectors[kept[vectors].sum(axis=1) < 2]] = False
    return kept


def _next_set(fit: Fit, judgement: Judgement, may_leave: np.ndarray, changes: np.ndarray, late: bool) -> np.ndarray:
    """What is kept once those that pass have come back, and the worst that fail have left."""
    kept, vectors = fit.kept, judgement.vectors
    ratio = judgement.ratio.copy()
    blamed = (judgement.culprit[:, None] < 0) | (judgement.culprit[:, None] == np.arange(3))
    ratio[vectors] = judgement.vector_ratio[:, None] * blamed
    may_leave = may_leave.copy()
    may_leave[vectors] = may_leave[vectors].any(axis=1, keepdims=True)
    free = changes < MOST_CHANGES

    back = ~kept & fit.model.enabled & (ratio <= 1) & free
    if back.any():
        # Two that fit singly may clash together. Those that were out before come back one to a neighbourhood.
        again = back & (changes > 0)
        back = (back & ~again) | _local_peaks(fit.model.design, np.where(again, 2 - ratio, 0.0), vectors)
        if len(kept) <= ONE_AT_A_TIME:
            return kept | back
    edge = MARGIN if late and len(kept) > ONE_AT_A_TIME else 1.0
    failing = np.where(kept & may_leave & (ratio > edge) & free, ratio, 0.0)
    if len(kept) <= ONE_AT_A_TIME:
        worst = (failing > 0) & (_ranks(failing, vectors) == _ranks(failing, vectors).max())
    else:
        gravest = np.where(failing > failing.max() / OUTWEIGHED, failing, 0.0)
        worst = _local_peaks(fit.model.design, gravest, vectors)
    return (kept | back) & ~worst


def _ranks(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Distinct ranks from 1 for the positive values, but a common one within a vector."""
    rows = np.flatnonzero(values > 0)
    rank = np.zeros(len(values))
    rank[rows[np.argsort(coarse(values[rows]), kind="stable")]] = np.arange(1, len(rows) + 1)
    rank[vectors] = rank[vectors].max(axis=1, keepdims=True, initial=0) * (values[vectors] > 0)
    return rank


def _local_peaks(design: sparse.csr_matrix, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The positive values that no observation with a common unknown exceeds."""
    rank = _ranks(values, vectors)
    rows = np.flatnonzero(rank)
    entries = design[rows].tocoo()
    local = np.bincount(design.indices, minlength=design.shape[1])[entries.col] < COMMON_UNKNOWN
    row, column = rows[entries.row[local]], entries.col[local]
    highest = np.zeros(design.shape[1])
    np.maximum.at(highest, column, rank[row])
    peaks = rank > 0
    peaks[row[highest[column] > rank[row]]] = False
    return peaks


def _unmasked(fit: Fit, judgement: Judgement, rules: Rules, may_leave: np.ndarray) -> np.ndarray:
    """In a small network a gross error inflates the very scale that should reveal it. Try without the worst few."""
    if len(fit.kept) > ONE_AT_A_TIME or judgement.scale[fit.kept].max() < INFLATED:
        return fit.kept
    # Most of the redundancy must be left to judge by, but of two degrees of freedom one may go.
    can_spare = 1 if fit.dof == 2 else (fit.dof - 1) // 2
    trial = fit
    for _ in range(min(MOST_MASKING, can_spare)):
        size = np.where(trial.kept & may_leave, coarse(np.abs(trial.tests.w)), 0.0)
        if size.max() < rules.critical:
            break
        without_worst = trial.kept & (np.arange(len(size)) != size.argmax())
        trial = solve_regular(fit.model, _whole_or_one(without_worst, rules.vectors), size)
        after, gone = judge(trial, rules), fit.kept & ~trial.kept
        scale_fell = after.scale < judgement.scale / INFLATED
        if not (gone.any() and ((after.ratio > 1) & scale_fell)[gone].all()):
            continue
        # With so few residuals left, a small scale may be luck; the given sigmas must bear it out.
        borne_out = after.scale[gone].max() < NEAR_THE_SIGMAS or after.ratio[gone].min() > FAILS_BY_FAR
        if trial.dof >= FEW_DEGREES or borne_out:
            return trial.kept
    return fit.kept


def _exchanged(fit: Fit, judgement: Judgement, free: np.ndarray) -> np.ndarray:
    """Swap a left-out observation for a kept one whose absence would lower vᵀPv further."""
    kept, scale = fit.kept.copy(), judgement.scale
    free = free.copy()
    free[judgement.vectors] = False
    gains = [
        ((rival.w / scale[rival.other]) ** 2 - (fit.tests.w[rival.row] / scale[rival.row]) ** 2, rival)
        for rival in rivals(fit, np.flatnonzero(~kept & fit.model.enabled & free), RIVAL_CORRELATION)
        if free[rival.other] and abs(rival.w) > abs(fit.tests.w[rival.row]) + 1e-3
    ]
    for gain, rival in sorted(gains, key=lambda each: -float(coarse(np.array(each[0])))):
        if gain > 0 and not kept[rival.row] and kept[rival.other]:
            kept[rival.row], kept[rival.other] = True, False
            if len(kept) <= ONE_AT_A_TIME:
                break
    return kept
