"""How far each point can be trusted: `ok`, `unchecked` or `doubtful`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import numbered
from ..common.log import Log
from ..common.words import length_in_words, listing
from ..engine.causes.examination import beyond_chance
from ..engine.equations import sight_lengths
from ..engine.solution import Solution
from ..estimation.distributions import region
from ..survey import kinds

# An unchecked observation decides a point if that moves by this share of the observation's error.
DECIDES, SETS_OF_SIGNS = 0.2, 3
# In metres. A shorter sight would turn an error of a metre into an absurd angle.
SHORTEST_SIGHT = 1e-3
# Nobody acts on a doubt below this, in metres.
LEAST_DOUBT = 0.0005
# A group that scatters so many times more than its sigmas say is not merely imprecise: it is wrong throughout.
WRONG_THROUGHOUT = 100


class Trust(NamedTuple):
    """`level` is None for a point that nothing observes. `doubt` is in metres; `summary` names the doubtful points."""

    level: np.ndarray
    doubt: np.ndarray
    summary: list[str]


def assess(solution: Solution, semi_major: np.ndarray, sd_height: np.ndarray, log: Log) -> Trust:
    """`semi_major` and `sd_height` are the points' own, in metres."""
    network, count = solution.network, len(solution.network.points)
    doubt = np.zeros((count, 2)) if solution.inquiry.doubt is None else solution.inquiry.doubt
    size = np.hypot(doubt[:, 0], doubt[:, 1])
    moves = (solution.problem.linearisation.columns >= 0).any(axis=1)
    sideshots, gross = _from_one_setup(solution) & moves, gross_errors(solution)
    alone = _without_redundancy(solution, sideshots) & moves
    unchecked = alone | sideshots
    beyond_precision = (doubt > _harmless_doubt(solution, semi_major, sd_height)).any(axis=1)
    reasons = {"a mistake that cannot be ruled out would move {} by up to {}": beyond_precision}
    if gross.any():
        lost, on_rejected_setup = network.count_per_point(gross) > 0, _on_rejected_setup(solution, gross)
        reasons["half or more of the observations of {} were left out"] = moves & lost & _mostly_left_out(solution)
        reasons["nothing checks {} without what was left out"] = alone & lost
        reasons["other readings of the setup that places {} were left out"] = unchecked & on_rejected_setup
    if (wild := _wrong_throughout(solution)).any():
        words = f"observations of {{}} scatter over {WRONG_THROUGHOUT} times more than their sigmas say, all together"
        reasons[f"{words}; check the CRS, the units and the sigmas"] = moves & (network.count_per_point(wild) > 0)
    doubtful, summary = np.zeros(count, bool), []
    for words, points in reasons.items():
        own = np.flatnonzero(points & ~doubtful)
        doubtful |= points
        if names := network.points.named(own[np.argsort(-size[own].round(6), kind="stable")]):
            summary.append(f"Doubtful: {words.format(listing(names, 12), length_in_words(size[own].max()))}.")
            log.warn("doubtful", f"{summary[-1]} Measure again before you rely on them.", listing(names), names)
    level = np.where(doubtful, "doubtful", np.where(unchecked, "unchecked", "ok")).astype(object)
    observed = network.observed.any(axis=1)
    level[~observed] = None
    return Trust(level, np.where(observed, size, np.nan), summary)


def _harmless_doubt(solution: Solution, semi_major: np.ndarray, sd_height: np.ndarray) -> np.ndarray:
    """For each point, in plan and in height: the doubt in metres that its stated precision covers."""
    interval = sd_height * math.sqrt(region(solution.network.settings.confidence, 1, solution.precision_dof))
    limits = np.column_stack([semi_major, interval])
    if solution.inquiry.left_in:
        # A mistake that was left in swells the ellipses, and must not hide behind them.
        limits = limits / math.sqrt(max(solution.variance_factor, 1.0))
    return np.fmax(limits, LEAST_DOUBT)


def _wrong_throughout(solution: Solution) -> np.ndarray:
    """A robust scale or a variance factor takes up any misfit, so such observations pass their tests."""
    outcome, sigmas = solution.outcome, solution.problem.sigmas
    reweighted = outcome.fit.model.covariance.diagonal() / sigmas.covariance.diagonal()
    return outcome.fit.kept & (outcome.judgement.scale * np.sqrt(reweighted) > WRONG_THROUGHOUT)


def gross_errors(solution: Solution) -> np.ndarray:
    """The outliers that chance cannot account for."""
    outcome = solution.outcome
    if not outcome.left_out.any():
        return outcome.left_out
    statistic = (outcome.judgement.deciding * outcome.rules.critical) ** 2
    return outcome.left_out & (statistic > beyond_chance(outcome.fit, solution.network.settings.alpha))


def _mostly_left_out(solution: Solution) -> np.ndarray:
    """The points that lost two or more observations, and at least half of those in plan or of those in height."""
    network, outcome = solution.network, solution.outcome
    observations, mostly = network.observations, np.zeros(len(network.points), bool)
    in_height = network.dimensions[:, 1] & ~observations.are(kinds.SLOPE)
    for rows in (network.dimensions[:, 0] & ~observations.are(kinds.ZENITH), in_height):
        lost = network.count_per_point(rows & outcome.left_out)
        mostly |= (lost > 1) & (2 * lost >= network.count_per_point(rows & observations.enabled))
    return mostly


def _without_redundancy(solution: Solution, sideshots: np.ndarray) -> np.ndarray:
    """The points that an unchecked observation decides, however far from it they lie."""
    network, fit = solution.network, solution.outcome.fit
    observations = network.observations
    unchecked = fit.kept & ~fit.tests.checked & ~observations.held
    # A sideshot decides only its own point, but would move a free network's datum.
    own = unchecked & np.append(sideshots, False)[observations.target]
    decided = np.isin(np.arange(len(network.points)), observations.target[own])
    rows = np.flatnonzero(unchecked & ~own)
    if len(rows):
        decided |= _moved_by_a_metre_in(solution, rows) > DECIDES
    return decided


def _moved_by_a_metre_in(solution: Solution, rows: np.ndarray) -> np.ndarray:
    """How far each point moves with an error of a metre in all these observations at once.

    Several sets of signs are tried, in case some errors cancel. An angle's error is a metre at its target.
    """
    observations, fit = solution.network.observations, solution.outcome.fit
    slope = sight_lengths(solution.state.geometry, observations.take(rows))[1]
    lever = np.fmax(np.where(observations.angular[rows], slope, 1.0), SHORTEST_SIGHT)
    errors = np.zeros((len(observations), SETS_OF_SIGNS))
    errors[rows] = np.random.default_rng(0).choice([-1.0, 1.0], (len(rows), SETS_OF_SIGNS)) / lever[:, None]
    moves = fit.normals.solve(fit.model.design.T @ (fit.weight_matrix.to_sparse() @ errors))
    return solution.problem.linearisation.coordinate_part(np.abs(moves).max(axis=1)).max(axis=1)


def _from_one_setup(solution: Solution) -> np.ndarray:
    """The points sighted from one setup and no more. Rounds check the readings, but not the setup or the target."""
    network, kept = solution.network, solution.outcome.fit.kept
    observations, count = network.observations, len(network.points)
    sighted = kept & (kinds.TECHNIQUE == "total station")[observations.kind]
    only_sighted = network.count_per_point(kept) == np.bincount(observations.target[sighted], minlength=count)
    rows = np.flatnonzero(sighted & only_sighted[observations.target])
    if not len(rows):
        return np.zeros(count, bool)
    aims = np.unique(numbered(observations.target[rows], network.setups.occupation[rows]), return_index=True)[1]
    return np.bincount(observations.target[rows[aims]], minlength=count) == 1


def _on_rejected_setup(solution: Solution, gross: np.ndarray) -> np.ndarray:
    """The targets of readings whose type was mostly rejected at their setup, wherever it could be tested."""
    network, fit = solution.network, solution.outcome.fit
    observations = network.observations
    rows = np.flatnonzero((network.setups.of >= 0) & observations.enabled)
    if not len(rows):
        return np.zeros(len(network.points), bool)
    alike = numbered(network.setups.occupation[rows], observations.kind[rows])
    to_sideshot = _from_one_setup(solution)[observations.target[rows]]
    tested = (fit.tests.checked[rows] & ~to_sideshot) | gross[rows]
    rejected = 2 * np.bincount(alike, gross[rows]) > np.bincount(alike, tested)
    return np.isin(np.arange(len(network.points)), observations.target[rows[rejected[alike] & fit.kept[rows]]])
