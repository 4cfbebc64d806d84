"""The cheapest set of hypotheses that explains the residuals, and the other sets that do about as well.

A set costs the vᵀPv that it leaves, plus for each member the critical value of its test.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .evidence import Evidence

Explanation = tuple[int, ...]

# A difference of 4 in the cost is odds of 7 to 1. Within it, two explanations are tied.
TIE = 4.0
# What it costs to say that the sigmas are all too small. From 5.5 on, one error is tested with Baarda's power.
WRONG_SIGMAS = 6.0
# A huge error leaves this share of its vᵀPv as rounding in every cost.
NOISE_OF_COST = 1e-10
MOST_MEMBERS, FIRST_CHOICES, MOST_RIVALS = 8, 6, 12


@dataclass(frozen=True)
class Terms:
    """For each hypothesis: its price, the least that it must explain, and the bounds of a believable estimate."""

    price: np.ndarray
    least: np.ndarray
    shortest: np.ndarray
    longest: np.ndarray

    def take(self, members: list[int]) -> Terms:
        return Terms(self.price[members], self.least[members], self.shortest[members], self.longest[members])

    def allow(self, length: np.ndarray) -> np.ndarray:
        return (length >= self.shortest) & (length <= self.longest)


@dataclass
class Search:
    """`squares` is vᵀPv with no hypothesis. With its `dof` given, the variance factor may be found to exceed 1."""

    evidence: Evidence
    terms: Terms
    squares: float
    dof: int | None
    most_members: int = MOST_MEMBERS
    _costs: dict[Explanation, tuple[float, int | None]] = field(default_factory=dict)
    _added: dict[Explanation, np.ndarray] = field(default_factory=dict)
    _ends: list[Explanation] = field(default_factory=list)

    def _loss(self, left: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Twice the negative log-likelihood of this vᵀPv, and the variance factor behind it."""
        if self.dof is None:
            return np.asarray(left), np.ones(np.shape(left))
        # The 2 is a prior on the factor, which keeps one degree of freedom from explaining any misfit.
        weight = self.dof + 2
        factor = np.maximum(np.asarray(left) / weight, 1.0)
        scaled = weight * (1 + np.log(factor)) + WRONG_SIGMAS
        return np.minimum(left, scaled), np.where(scaled < left, factor, 1.0)

    def variance_factor(self, members: Explanation) -> float:
        return float(self._loss(self.squares - self.evidence.joint(members).explained)[1])

    def _judge(self, members: Explanation) -> tuple[float, int | None]:
        """The cost, and the member that should go, if any."""
        if members not in self._costs:
            joint, terms = self.evidence.joint(members), self.terms.take(list(members))
            left = self.squares - joint.explained
            loss, factor = self._loss(left)
            worth = self._loss(left + joint.losses)[0] - loss - terms.price
            believable = terms.allow(np.array([np.linalg.norm(each) for each in joint.estimates]))
            worth = np.where(believable & (joint.losses > terms.least * factor), worth, np.minimum(worth, 0) - 1)
            weakest = members[int(np.argmin(worth.round(4)))] if (worth <= 0).any() else None
            self._costs[members] = float(loss + terms.price.sum()), weakest
        return self._costs[members]

    def cost(self, members: Explanation) -> float:
        return self._judge(members)[0]

    def costs_with_one_more(self, members: Explanation) -> np.ndarray:
        """Infinite for the hypotheses that cannot join. Rounded, so that noise never chooses between equals."""
        if members not in self._added:
            gain, length = self.evidence.beside(members)
            loss, factor = self._loss(self.squares - self.evidence.joint(members).explained - np.nan_to_num(gain))
            able = (np.nan_to_num(gain) > self.terms.least * factor) & self.terms.allow(length)
            costs = loss + self.terms.price + self.terms.price[list(members)].sum()
            self._added[members] = np.where(able, costs.round(3), np.inf)
        return self._added[members]

    def pruned(self, members: Iterable[int]) -> Explanation:
        kept = tuple(sorted(members))
        while (weakest := self._judge(kept)[1]) is not None:
            kept = _without(kept, weakest)
        return kept

    def improved(self, start: Iterable[int], barred: int | None = None) -> Explanation:
        """Add the best hypothesis and drop those that it outdates, while that pays."""
        members = self.pruned(start)
        while len(members) < self.most_members:
            costs = self.costs_with_one_more(members).copy()
            if barred is not None:
                costs[barred] = math.inf
            better = self.pruned((*members, int(costs.argmin()))) if np.isfinite(costs.min()) else members
            if self.cost(better) > self.cost(members) - 1e-3:
                break
            members = better
        self._ends.append(members)
        return members

    def first_choices(self, count: int = FIRST_CHOICES) -> list[int]:
        costs = self.costs_with_one_more(())
        return [each for each in np.argsort(costs, kind="stable")[:count].tolist() if np.isfinite(costs[each])]

    def best(self, starts: Iterable[Iterable[int]] = ()) -> Explanation:
        """From several starts. Then each member is exchanged in turn, since it may have stood in for a later one."""
        beginnings = [(), *([each] for each in self.first_choices()), *starts]
        best = min((self.improved(each) for each in beginnings), key=lambda each: round(self.cost(each), 3))
        while len(best) < self.most_members:
            others = [self.improved(_without(best, member), barred=member) for member in best]
            cheaper = [each for each in others if self.cost(each) < self.cost(best) - 1e-3]
            if not cheaper:
                break
            best = self.improved(cheaper[0])
        return best

    def tied_with(self, best: Explanation, within: float = TIE) -> list[Explanation]:
        """`best` and all that come `within` so much of it, the cheapest first."""
        limit, found = self.cost(best) + within + NOISE_OF_COST * self.squares, [best, *self._ends]
        for member in best:
            rest = _without(best, member)
            costs = self.costs_with_one_more(rest)
            rivals = np.argsort(costs, kind="stable")[:MOST_RIVALS]
            found += [self.pruned((*rest, each)) for each in rivals[costs[rivals] < limit].tolist()]
        # Leaving a member out is no other explanation, only a less complete one.
        others = [each for each in dict.fromkeys(found) if self.cost(each) < limit and set(each) - set(best)]
        return [best, *sorted(others, key=lambda each: round(self.cost(each), 3))]


def _without(members: Explanation, member: int) -> Explanation:
    return tuple(each for each in members if each != member)
