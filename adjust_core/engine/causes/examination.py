"""One search for causes, on the linear model at one state of the problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from ...common.cancel import checkpoint
from ...earth.base import Geometry
from ...estimation.distributions import chi2
from ...estimation.evidence import Hypotheses
from ...estimation.explanations import MOST_MEMBERS, Explanation, Search, Terms
from ...estimation.linear.model import Fit, LinearModel
from ...survey.causes import CONTROL, READING, Cause
from ..equations import sight_lengths
from ..linearise import State
from ..problem import Problem
from . import catalogue
from .scope import Scope

# The chance that a faultless survey is said to have a cause, or a doubtful point, whatever its size.
FALSE_ALARM = 0.012
# A move that bends the shortest sight by more than this, in metres, is beyond the linear model.
LINEAR_WITHIN = 3e-4


@lru_cache(maxsize=256)
def critical(alpha: float, rank: int) -> float:
    return chi2(1 - alpha, max(rank, 1))


def beyond_chance(fit: Fit, alpha: float, rank: int = 1) -> float:
    """What a hypothesis must explain to be worth a word. Among many observations some fail the plain test by chance."""
    return critical(min(alpha, FALSE_ALARM / max(np.count_nonzero(fit.tests.checked), 1)), rank)


@dataclass(frozen=True)
class Mistake:
    """A cause with the estimate of its components, their standard deviations, and the vᵀPv that it explains."""

    cause: Cause
    size: np.ndarray
    sd: np.ndarray
    statistic: float


def without_causes(root: Problem, at: Problem) -> LinearModel:
    """The model of `root`, which allows for no cause, linearised where `at` stands."""
    if at is root:
        return root.model
    design, first = at.model.design, at.linearisation.first_cause
    misclosure = at.model.misclosure + design[:, first:] @ at.state.causes
    datum = root.datum.at(at.state.geometry)
    return replace(root.model, design=design[:, :first], misclosure=misclosure, datum=datum)


class Examination:
    """The catalogue, tested on `fit`. `near` and `telling` narrow it as in `Scope`.

    An explanation is a tuple of indices into `causes`.
    """

    def __init__(self, root: Problem, at: Problem, fit: Fit, near: np.ndarray, telling: np.ndarray) -> None:
        self.root, self.at, self.fit = root, at, fit
        network, unknowns, state = root.network, at.linearisation.causes, at.state
        self.length = np.nan_to_num(sight_lengths(state.geometry, network.observations)[1])
        scope = Scope(network, near, telling, np.sqrt(fit.model.covariance.diagonal()), self.length)
        entries = (*(catalogue.LOCAL if near.any() else ()), *catalogue.WIDE)
        self.causes = [cause for entry in entries for cause in entry(scope)]
        checkpoint()
        sizes, self.span = np.array([cause.components for cause in self.causes], int), self._figures("span")
        self._columns = unknowns.columns(self.causes, unknowns.with_twins(state.geometry, state.causes))
        self._first_column = np.cumsum([0, *sizes])
        self.hypotheses = Hypotheses(fit, self._columns @ sparse.diags(np.repeat(self.span, sizes)), sizes)
        self.evidence = self.hypotheses.evidence
        self.is_reading = np.array([cause.kind == READING for cause in self.causes], bool)

        alpha, ranks = network.settings.alpha, np.arange(4)
        price = np.array([critical(alpha, rank) for rank in ranks.tolist()])[self.evidence.rank]
        least = np.array([beyond_chance(fit, alpha, rank) for rank in ranks.tolist()])[self.evidence.rank]
        bounds = (self._figures(name) / self.span for name in ("smallest", "largest"))
        self.terms = Terms(price + self._figures("handicap"), least * ~self.is_reading, *bounds)

    def _figures(self, name: str) -> np.ndarray:
        return np.array([getattr(cause, name) for cause in self.causes], float)

    def search(self, most_members: int = MOST_MEMBERS) -> Search:
        """Over the whole catalogue at once."""
        return Search(self.evidence, self.terms, float(self.fit.squares.sum()), self.fit.dof, most_members)

    def leaving_out(self, left_out: np.ndarray) -> Explanation:
        """The explanation that leaves out these observations, as far as they are readings of the catalogue."""
        left, members = left_out.copy(), []
        # Whole vectors come last in the catalogue, and go first here.
        for number in np.flatnonzero(self.is_reading & (self.evidence.rank > 0))[::-1].tolist() if left.any() else ():
            if left[self.causes[number].rows].all():
                left[self.causes[number].rows] = False
                members.append(number)
        return tuple(sorted(members))

    def count(self, members: Sequence[int], kind: str) -> int:
        return sum(self.causes[each].kind == kind for each in members)

    def mistakes(self, members: Explanation, variance_factor: float) -> dict[int, Mistake]:
        joint, found = self.evidence.joint(members), {}
        for number, estimate, covariance, loss in zip(members, joint.estimates, joint.covariances, joint.losses):
            cause, basis = self.causes[number], self.hypotheses.bases[number]
            whole = basis.shape[0] == basis.shape[1]
            to_size = cause.span * basis
            sd = np.sqrt(variance_factor * np.abs((to_size @ covariance @ to_size.T).diagonal()))
            cause = replace(cause, basis=None if whole else basis)
            found[number] = Mistake(cause, to_size @ estimate, sd, float(loss) / variance_factor)
        return found

    def state(self, members: Explanation, mistakes: Sequence[Mistake]) -> State:
        """Where the explanation puts the unknowns, among them those of `mistakes`."""
        moved = self.root.linearisation.moved(
            replace(self.at.state, causes=np.zeros(0)), self.hypotheses.correction(members)
        )
        sizes = [mistake.cause.estimated.T @ mistake.size for mistake in mistakes]
        return replace(moved, causes=np.concatenate([np.zeros(0), *sizes]))

    def places(self, members: Explanation) -> Geometry:
        """Where the explanation puts the points, with the control that it takes to have moved."""
        shift = self.root.linearisation.coordinate_part(self.hypotheses.correction(members))
        for mistake in self.mistakes(members, 1.0).values():
            if mistake.cause.kind == CONTROL and mistake.cause.axes:
                shift[mistake.cause.moved, list(mistake.cause.axes)] += mistake.size
        return self.at.state.geometry.moved(shift)

    def is_bent(self, members: Explanation) -> bool:
        """Whether the explanation lies too far from the linearisation for its cost to be trusted."""
        network = self.root.network
        sights = self.length[network.observations.enabled & (network.setups.of >= 0) & (self.length > 0)]
        if not len(sights):
            return False
        move = np.abs(self.root.linearisation.coordinate_part(self.hypotheses.correction(members))).max(initial=0.0)
        at = self.at
        now = {
            cause.key: size for cause, size in zip(at.network.causes, at.linearisation.causes.sizes(at.state.causes))
        }
        for mistake in self.mistakes(members, 1.0).values():
            if mistake.cause.axes:
                move = max(move, np.abs(mistake.size - now.get(mistake.cause.key, 0.0)).max())
        return bool(move**2 / max(sights.min(), 1.0) > LINEAR_WITHIN)

    def errors(self, members: Explanation) -> np.ndarray:
        """What the explanation says that each observation is wrong by, in metres at its target."""
        sizes = np.zeros(self._columns.shape[1])
        for number, mistake in self.mistakes(members, 1.0).items():
            sizes[self._first_column[number] : self._first_column[number + 1]] = mistake.size
        return np.abs(self._columns @ sizes) * np.where(self.root.network.observations.angular, self.length, 1.0)
