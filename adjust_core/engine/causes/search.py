"""The best explanation of a network's misfit, and those that tie with it.

A small network is searched as a whole. A large one, or one with many errors, is searched place by place, around the
points where observations fail together.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...common.cancel import checkpoint
from ...common.errors import NetworkError
from ...estimation.explanations import MOST_MEMBERS, TIE, WRONG_SIGMAS, Explanation, Search
from ...estimation.linear.normals import Singular
from ...estimation.robust.estimate import UNEQUAL_SCALES, Outcome
from ...estimation.robust.judge import judge
from ...survey.causes import CONTROL, READING, SCALE, Cause
from ..iteration import converge_if_easy
from ..problem import Problem
from .examination import Examination, beyond_chance, without_causes

# Up to so many checked observations a network is searched even if nothing fails; up to so many, as a whole.
ALWAYS_UP_TO, WHOLE_UP_TO = 300, 1200
# Each column of the catalogue costs a solve. Columns times unknowns stay below this; a place takes about 25.
BUDGET, COLUMNS_OF_A_PLACE, MOST_PLACES = 15_000_000, 25, 60
# Around a place of a large network, an observation tells of a mistake from this |w| on.
TELLING = 2.5
# Odds of 50 to 1.
RUNNER_UP = 2 * TIE
SEVERAL_READINGS = 2
LARGEST_CROWD = 40
MOST_RELINEARISATIONS, MOST_TRIALS = 4, 5
# A cause that explains this share of what the best explanation does may lose by the linearisation alone.
PROMISING = 0.8


@dataclass(frozen=True)
class Found:
    """`chosen` is the explanation to follow, and `rivals` are as good. `cost` is NaN after a search by places.

    The `runners_up` are less likely, but not so unlikely that a surveyor could sign against them.
    A `crowd` explains the whole by more mistakes than can be believed. They may as well stand for one fault of the
    model, such as the Earth's curvature, so they are never corrected; but they say how far the points are in doubt.
    """

    examination: Examination
    chosen: Explanation
    rivals: list[Explanation]
    variance_factor: float = 1.0
    cost: float = math.nan
    places_passed_over: int = 0
    groups_rescaled: bool = False
    runners_up: list[Explanation] = field(default_factory=list)
    crowd: Found | None = None

    @property
    def is_whole(self) -> bool:
        return not math.isnan(self.cost)


def search(problem: Problem, outcome: Outcome) -> Found | None:
    """None where nothing calls for an explanation. The problem stays as it is."""
    checked = np.count_nonzero(outcome.fit.tests.checked & outcome.fit.model.enabled)
    amiss = outcome.left_out.any() or outcome.global_test.too_large or (outcome.judgement.deciding > 1).any()
    if not (outcome.fit.dof or outcome.left_out.any()) or (checked > ALWAYS_UP_TO and not amiss):
        return None
    scale = judge(outcome.fit, replace(outcome.rules, small_groups_apart=True)).scale
    if checked > WHOLE_UP_TO or 2 * checked * problem.linearisation.count > BUDGET:
        return _by_places(problem, outcome, scale)
    whole = _whole(problem, outcome.left_out, scale, MOST_MEMBERS)
    if len(whole.chosen) < MOST_MEMBERS:
        return whole
    found = _by_places(problem, outcome, scale)
    if 2 * whole.examination.count(whole.chosen, READING) > len(whole.chosen):
        return found
    # Many single errors show at their places, but many small mistakes of setups hide each other there.
    crowd = _whole(problem, outcome.left_out, scale, LARGEST_CROWD)
    return replace(found or Found(crowd.examination, (), []), crowd=crowd)


def _whole(problem: Problem, left_out: np.ndarray, scale: np.ndarray, most: int) -> Found:
    best = _at(problem, problem, left_out, scale, most)
    tried: set[frozenset[object]] = set()
    for _ in range(MOST_RELINEARISATIONS):
        trials = _trials(best, tried)
        if not trials:
            break
        nearer = _at(problem, trials[0], left_out, scale, most)
        if not best.examination.is_bent(best.chosen) and nearer.cost >= best.cost:
            break
        best = nearer
    return best


def _at(root: Problem, at: Problem, left_out: np.ndarray, scale: np.ndarray, most: int) -> Found:
    """With the given sigmas; and with each group's own scatter, if that is the likelier account."""
    model, everywhere = without_causes(root, at), np.ones(len(root.network.points), bool)
    used = scale[model.enabled]
    found = []
    for rescaled in (False, True) if used.max() > UNEQUAL_SCALES * used.min() else (False,):
        factor = scale if rescaled else np.ones(len(scale))
        fit = replace(model, covariance=model.covariance.scaled(factor)).solve()
        examination = Examination(root, at, fit, everywhere, fit.tests.checked & model.enabled)
        rescaling = float(fit.redundancy @ np.log(factor**2)) + (WRONG_SIGMAS if rescaled else 0.0)
        whole = examination.search(most)
        before = examination.leaving_out(left_out)
        chosen, rivals = _choose(
            examination, whole, list(range(len(examination.causes))), before, _applied(examination)
        )
        cost = whole.cost(chosen) + rescaling
        close = [each for each in whole.tied_with(chosen, RUNNER_UP) if _differs(examination, each, chosen)]
        runners_up = [each for each in close if each not in rivals]
        variance_factor = whole.variance_factor(chosen)
        found.append(
            Found(examination, chosen, rivals, variance_factor, cost, groups_rescaled=rescaled, runners_up=runners_up)
        )
    return min(found, key=lambda each: each.cost)


def _applied(examination: Examination) -> list[int]:
    """The causes under which the examination was linearised."""
    keys = {cause.key for cause in examination.at.network.causes}
    measured = np.flatnonzero(examination.evidence.rank > 0).tolist() if keys else []
    return [number for number in measured if examination.causes[number].key in keys]


def _choose(
    examination: Examination, search: Search, numbers: list[int], before: Explanation, start: list[int]
) -> tuple[Explanation, list[Explanation]]:
    """The explanation to follow, and its rivals. `numbers` are those of the search's hypotheses in the examination.

    `before` is what the outlier search left out. In a tie, that stands; and control is the last to be blamed.
    """
    if not numbers:
        return (), []
    own = {number: place for place, number in enumerate(numbers)}
    before = tuple(own[each] for each in before)
    starts = [
        [own[each] for each in start],
        before if len(before) < search.most_members else (),
        *_pairs_of_control(examination, search, numbers),
    ]
    best = search.best(starts)
    margin = _margin_to_replace(examination, [numbers[each] for each in best], [numbers[each] for each in before])
    if before and search.pruned(before) == before and search.cost(before) < search.cost(best) + margin:
        best = before
    tied = [tuple(numbers[each] for each in members) for members in search.tied_with(best)]

    def boldness(members: Explanation) -> tuple[int, ...]:
        causes = len(members) - examination.count(members, READING)
        unknowns = int(examination.evidence.rank[list(members)].sum())
        return examination.count(members, CONTROL), causes, unknowns, examination.count(members, SCALE)

    chosen = tied[0] if best == before else min(tied, key=boldness)
    # Its own neighbours show which of its members are disputed one by one.
    tied += [
        tuple(numbers[each] for each in members)
        for members in search.tied_with(tuple(own[each] for each in chosen))
        if search.cost(members) < search.cost(best) + TIE
    ]
    return chosen, [each for each in dict.fromkeys(tied) if _differs(examination, each, chosen)]


def _margin_to_replace(examination: Examination, best: list[int], before: list[int]) -> float:
    """By how much `best` must be cheaper than the readings that the outlier search left out."""
    rank, margin = examination.evidence.rank, TIE
    if len(best) >= len(before):
        # A cause that stands in for one reading fits better by its other unknowns alone, so they must be needed.
        margin += TIE * max(rank[best].sum() - rank[before].sum(), 0)
    if examination.count(best, READING) >= SEVERAL_READINGS:
        # Where single readings have gone wrong anyway, a few more are no surprise.
        margin += TIE
    return margin


def _differs(examination: Examination, other: Explanation, chosen: Explanation) -> bool:
    """A cause that only adds unknowns to the chosen one always fits a little better, and is no rival."""
    gained, lost = sorted(set(other) - set(chosen)), sorted(set(chosen) - set(other))
    return bool(gained and lost) and not examination.hypotheses.contains(gained, lost)


def _pairs_of_control(examination: Examination, search: Search, numbers: list[int]) -> list[tuple[int, int]]:
    """Two moved points can mislead every first choice, so the best pairs are starts of their own."""
    alone = search.costs_with_one_more(())
    control = np.array([examination.causes[each].kind == CONTROL for each in numbers])
    if not alone.min() < search.cost(()):
        return []
    firsts = [each for each in np.argsort(alone, kind="stable").tolist() if control[each] and np.isfinite(alone[each])]
    pairs = []
    for first in firsts[: 2 * MOST_TRIALS]:
        costs = np.where(control, search.costs_with_one_more((first,)), np.inf)
        pairs.append((costs.min(), first, int(costs.argmin())))
    return [(first, second) for cost, first, second in sorted(pairs)[:2] if np.isfinite(cost)]


def _trials(found: Found, tried: set[frozenset[object]]) -> list[Problem]:
    """The problem, converged under each promising explanation that is beyond the linear model; the best first."""
    examination, evidence, whole = found.examination, found.examination.evidence, found.examination.search()
    enough = PROMISING * evidence.joint(found.chosen).explained
    firsts = whole.first_choices(3 * MOST_TRIALS) if found.chosen else []
    alone = [
        (each,) for each in firsts if not examination.is_reading[each] and evidence.joint([each]).explained > enough
    ]
    trials = []
    for members in [each for each in (found.chosen, *alone) if examination.is_bent(each)][:MOST_TRIALS]:
        mistakes = list(examination.mistakes(members, 1.0).values())
        causes = tuple(mistake.cause for mistake in mistakes)
        if (key := frozenset(cause.key for cause in causes)) in tried:
            continue
        tried.add(key)
        with contextlib.suppress(NetworkError, Singular):
            trial = examination.root.allowing_for(causes, examination.state(members, mistakes))
            if fit := converge_if_easy(trial):
                trials.append((float(fit.squares.sum()) + examination.terms.price[list(members)].sum(), trial))
    return [trial for _, trial in sorted(trials, key=lambda each: round(each[0], 3))]


def _by_places(problem: Problem, outcome: Outcome, scale: np.ndarray) -> Found | None:
    network, left_out = problem.network, outcome.left_out
    ends = network.observations.ends
    size = np.abs(outcome.fit.tests.w) / scale * outcome.fit.model.enabled
    places = _places(ends, np.where(size**2 > beyond_chance(outcome.fit, network.settings.alpha), size, 0.0))
    if not (len(places) or outcome.global_test.too_large):
        return None
    most = int(np.clip(BUDGET // (COLUMNS_OF_A_PLACE * problem.linearisation.count), 2, MOST_PLACES))
    near = np.isin(np.arange(len(network.points)), places[:most])
    around = np.append(near, False)[ends].any(axis=0)
    model = replace(outcome.fit.model, covariance=outcome.fit.model.covariance.scaled(scale))
    unchanged = (scale == 1).all() and not (left_out & around).any()
    fit = outcome.fit if unchanged else model.solve(outcome.fit.kept | around)
    telling = around & fit.tests.checked & model.enabled & (left_out | (np.abs(fit.tests.w) > TELLING))
    examination = Examination(problem, problem, fit, near, telling)

    chosen, alternatives = set(examination.leaving_out(left_out)), []
    for numbers in _neighbourhoods(examination.causes, ends, places[:most].tolist()):
        checkpoint()
        before, rest = tuple(sorted(chosen.intersection(numbers))), sorted(chosen.difference(numbers))
        local = Search(examination.evidence.within(numbers, rest), examination.terms.take(numbers), 0.0, None)
        best, rivals = _choose(examination, local, numbers, before, [])
        only_readings = all(examination.is_reading[list(each)].all() for each in (best, *rivals))
        if len(best) < MOST_MEMBERS and not only_readings:
            chosen = {*rest, *best}
            alternatives += [(set(best) - set(rival), set(rival) - set(best)) for rival in rivals]
    rivals = [tuple(sorted(chosen - lost | gained)) for lost, gained in alternatives if lost <= chosen]
    return Found(examination, tuple(sorted(chosen)), list(dict.fromkeys(rivals)), places_passed_over=len(places[most:]))


def _neighbourhoods(causes: list[Cause], ends: np.ndarray, places: list[int]) -> list[list[int]]:
    """For each place the numbers of the causes that touch it; and last, of those that belong to no point."""
    at: dict[int, list[int]] = {place: [] for place in places}
    wide = []
    for number, cause in enumerate(causes):
        if cause.kind == READING or max(cause.station, cause.target) >= 0:
            for point in at.keys() & set(ends[:, cause.rows].ravel().tolist()):
                at[point].append(number)
        else:
            wide.append(number)
    return [*at.values(), wide]


def _places(ends: np.ndarray, failing: np.ndarray) -> np.ndarray:
    """The points where at least two observations fail; first those where most fail, and worst."""
    rows = np.flatnonzero(failing)
    point = ends[:, rows].ravel() + 1
    count, weight = np.bincount(point, minlength=1)[1:], np.bincount(point, np.tile(np.log(failing[rows]), 3), 1)[1:]
    order = np.argsort(-weight.round(3), kind="stable")
    return order[count[order] > 1]
