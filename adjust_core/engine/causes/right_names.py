"""The network under the names that explain it best."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.errors import NetworkError
from ...common.log import Log
from ...estimation.explanations import TIE
from ...survey.causes import SAME_NAME, WRONG_NAME
from ...survey.network import Network
from ..estimating import Attempt, in_words
from .examination import critical
from .names import FAR, likely_renamings
from .renaming import Renaming, Visit
from .search import Found, search

MOST_RENAMINGS, RENAMINGS_EXAMINED = 5, 3
# Two points of one name lie within so many times the size of the network. Where it may as well be a neighbouring
# mark, the handicap says that it is.
WIDEST_SPLIT, SPLIT_HANDICAP = 3.0, 2.0
# Within this many metres two points may be one.
ONE_PLACE = 0.1


@dataclass(frozen=True)
class Examined:
    attempt: Attempt
    found: Found | None

    @classmethod
    def of(cls, network: Network, log: Log) -> Examined:
        attempt = Attempt.on(network, log)
        with in_words(attempt.problem):
            return cls(attempt, search(attempt.problem, attempt.outcome))

    @property
    def is_crowded(self) -> bool:
        """Whether it is too large, or holds too many mistakes, for one explanation of the whole."""
        return self.found is not None and not self.found.is_whole

    def cost(self, roughly: bool) -> float:
        """Roughly, that is the loss of Cauchy's law, under which no single error decides."""
        outcome, found = self.attempt.outcome, self.found
        if not roughly and not self.is_crowded:
            return float(outcome.fit.squares.sum()) if found is None else found.cost
        model = outcome.fit.model
        return 2 * float(np.log1p(outcome.solution.residual**2 / model.covariance.diagonal())[model.enabled].sum())

    @property
    def places(self) -> np.ndarray:
        return self.attempt.geometry.flat().coordinates

    @property
    def may_be_misnamed(self) -> bool:
        if self.found is None or not self.found.chosen:
            return False
        return np.count_nonzero(self.found.examination.errors(self.found.chosen) > FAR) > 1


class Renamed(NamedTuple):
    """`apart` is the distance between the two points. The `rivals` fit as well, and move each point by `doubt`."""

    renaming: Renaming
    apart: float
    rivals: list[Renaming]
    doubt: np.ndarray


def with_right_names(network: Network, examined: Examined | None, log: Log) -> tuple[Examined | None, list[Renamed]]:
    renamings: list[Renamed] = []
    while len(renamings) < MOST_RENAMINGS and (examined is None or examined.may_be_misnamed):
        roughly = examined is not None and examined.is_crowded
        trials = [_tried(each, network, roughly, log) for each in likely_renamings(network, log)[:RENAMINGS_EXAMINED]]
        best = min(filter(None, trials), key=lambda each: each.cost, default=None)
        if best is None or (examined is not None and best.cost >= examined.cost(roughly)):
            break
        best = _onto_a_known_point(best, network, roughly, log) or best
        trials += [_tried(each, network, roughly, log) for each in _at_other_setups(best.renaming, network)]
        network, examined = best.examined.attempt.problem.network, best.examined
        renamings.append(_against_rivals(best, [each for each in trials if each]))
    return examined, renamings


class _Trial(NamedTuple):
    renaming: Renaming
    examined: Examined
    cost: float
    apart: float


def _tried(renaming: Renaming, network: Network, roughly: bool, log: Log) -> _Trial | None:
    try:
        examined = Examined.of(renaming.applied_to(network), log.quiet())
    except NetworkError:
        return None
    visit, other = renaming.moves[0]
    places = examined.places
    apart = float(np.linalg.norm(np.nan_to_num(places[visit.point] - places[other])))
    if apart < FAR:
        return None
    if renaming.kind == SAME_NAME:
        # Sights that only just meet put a point anywhere.
        extent = np.nan_to_num(np.fmax.reduce(places[:-1]) - np.fmin.reduce(places[:-1]))
        if apart > WIDEST_SPLIT * np.linalg.norm(extent) + FAR:
            return None
        price = critical(network.settings.alpha, 3 if network.observed[visit.point, 0] else 1) + SPLIT_HANDICAP
    else:
        price = critical(network.settings.alpha, 1) - TIE
    return _Trial(renaming, examined, round(examined.cost(roughly) + price, 3), apart)


def _at_other_setups(renaming: Renaming, network: Network) -> list[Renaming]:
    """If two points are only seen from two setups, their names may have been exchanged at either."""
    if renaming.kind != WRONG_NAME or len(renaming.moves) != 2:
        return []
    ends, (first, second) = network.observations.ends, (visit.point for visit, _ in renaming.moves)
    visits = [
        Visit(point, np.setdiff1d(np.flatnonzero((ends == point).any(axis=0)), renaming.rows))
        for point in (first, second)
    ]
    setups = network.setups.occupation[np.append(visits[0].rows, visits[1].rows)]
    if not all(len(each.rows) for each in visits) or np.ptp(setups):
        return []
    return [Renaming(WRONG_NAME, ((visits[0], second), (visits[1], first)))]


def _against_rivals(best: _Trial, trials: list[_Trial]) -> Renamed:
    network = best.examined.attempt.problem.network
    doubt = np.zeros((len(network.points), 2))
    rivals: list[Renaming] = []
    visit, other = best.renaming.moves[0]
    # Unless the points table says which of the two has the name, either may.
    if best.renaming.kind == SAME_NAME and not network.points.has[visit.point].any():
        doubt[[visit.point, other], int(not network.observed[visit.point, 0])] = best.apart
    for trial in trials:
        if trial.renaming.kind == best.renaming.kind == WRONG_NAME and trial.cost < best.cost + TIE:
            moved = np.linalg.norm(np.nan_to_num(trial.examined.places - best.examined.places), axis=1)
            if moved.max() > FAR and not any(np.array_equal(trial.renaming.rows, each.rows) for each in rivals):
                doubt[:, 0] = np.maximum(doubt[:, 0], moved * (moved > ONE_PLACE))
                rivals.append(trial.renaming)
    return Renamed(best.renaming, best.apart, rivals, doubt)


def _onto_a_known_point(split: _Trial, network: Network, roughly: bool, log: Log) -> _Trial | None:
    """If either half of a split point falls on another point, that is its name."""
    if split.renaming.kind != SAME_NAME:
        return None
    point, twin = split.renaming.moves[0][0].point, len(network.points)
    places = split.examined.places[:, :2]
    ends = split.examined.attempt.problem.network.observations.ends
    for half in (twin, point):
        near = np.nan_to_num(np.linalg.norm(places - places[half], axis=1), nan=np.inf) < FAR
        for other in np.setdiff1d(np.flatnonzero(near), [point, twin])[:1].tolist():
            visit = Visit(point, np.flatnonzero((ends == half).any(axis=0)))
            if not (ends[:, visit.rows] == other).any():
                trial = _tried(Renaming(WRONG_NAME, ((visit, other),)), network, roughly, log)
                return trial if trial and trial.cost <= split.cost + TIE else None
    return None
