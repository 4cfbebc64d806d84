"""Every REWEIGHT option on a network, and what to tell the user about it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...common.log import Log
from ...common.words import listing
from ...estimation import components as estimation
from ...estimation.components import ESTIMATED, KNOWN, LEAST_REDUNDANCY, Components, estimate_components
from ...estimation.distributions import GlobalTest
from ...estimation.linear.blocks import BlockMatrix
from ...estimation.linear.model import Fit
from ...estimation.robust.estimate import Outcome
from ...survey.settings import REWEIGHTS
from ..problem import Problem
from .layout import Layout

BY_HAND = ("all", "group", "observation")
MOST_STEPS_BY_HAND = 300
# Sigmas that are ten times too small are seldom the instrument's fault.
SUSPICIOUS_FACTOR = 100.0
_EXPLANATIONS = {
    estimation.WEAK: "{}: too little redundancy for a variance factor of its own; it is held. Group it with another.",
    estimation.UNSURE: "{}: a better fit than the sigmas say, but on too little redundancy to rely on, so it is held.",
    estimation.INSEPARABLE: "{} cannot be told apart by the residuals, and are held. Make one of them known.",
    estimation.NEGATIVE: "{} came out with a negative variance, and is held. Use LS-VCE, which cannot go negative.",
    estimation.AT_ZERO: "{} shows no variance at all, and stands at the lower bound. The precisions that rest on it "
    "are too good: make it known, or group it with another.",
}


@dataclass
class Reweighting:
    """`doubled` counts how often each observation's sigma was doubled."""

    layout: Layout
    components: Components
    doubled: np.ndarray

    @classmethod
    def none(cls, problem: Problem) -> Reweighting:
        layout = Layout(problem)
        known = np.array([component.known for component in layout.components])
        return cls(layout, Components.unit(known, layout.degree), np.zeros(len(problem.model.enabled), int))

    @property
    def covariance(self) -> BlockMatrix:
        return self.layout.covariance(self.components.value).scaled(2.0**self.doubled)


def effective_dof(result: Reweighting, fit: Fit, in_plan: np.ndarray) -> float:
    """The degrees of freedom of the ellipses, when each group's factor rests on that group's redundancy alone.

    Satterthwaite (1946), with each group counting by how much of the positions it determines.
    """
    groups = [each.rows & fit.kept & in_plan for each in result.layout.components]
    share = np.array([(1 - fit.redundancy[rows]).sum() for rows in groups])
    estimated = result.components.state == ESTIMATED
    spread = (share**2 / np.where(estimated, np.maximum(result.components.redundancy, 1.0), fit.dof))[estimated].sum()
    spread += share[~estimated].sum() ** 2 / fit.dof
    return min(float(share.sum() ** 2 / spread), fit.dof) if spread > 0 else fit.dof


def reweight(problem: Problem, outcome: Outcome, before: Reweighting) -> Reweighting:
    """New weights from the observations that `outcome` keeps."""
    method, fit, layout = problem.network.settings.reweight, outcome.fit, before.layout
    if method in BY_HAND:
        afresh = replace(before, components=_fresh(before), doubled=np.zeros_like(before.doubled))
        return _by_hand(problem, fit.kept, afresh, method)

    def trimmed(number: int, redundancy: float) -> float:
        rows = layout.components[number].rows
        tested, cut_off = (
            int(np.count_nonzero(rows & each)) for each in (fit.tests.checked & fit.kept, outcome.trimmed)
        )
        return outcome.rules.trimmed_share(tested, cut_off, max(redundancy, fit.redundancy[rows].sum()))

    # MINQUE is one step from the given weights, however often the outlier search comes back to it.
    start = _fresh(before) if method == "minque" else before.components
    found = estimate_components(fit, layout.covariance, start, method, trimmed, problem.log.creep)
    return replace(before, components=found)


def _fresh(before: Reweighting) -> Components:
    return Components.unit(before.components.state == KNOWN, before.layout.degree)


def _by_hand(problem: Problem, kept: np.ndarray, result: Reweighting, method: str) -> Reweighting:
    """The three manual reweightings of Bucher (2015), II.4.3.4."""
    components, groups = result.components, result.layout.components
    free = components.state != KNOWN
    adjustable = np.any([group.rows for group in groups if not group.known], axis=0)
    for _ in range(MOST_STEPS_BY_HAND):
        problem.log.creep()
        fit: Fit = replace(problem.model, covariance=result.covariance).solve(kept)
        test = GlobalTest.of(float(fit.squares.sum()), fit.dof, problem.network.settings.confidence)
        components.redundancy = np.array([fit.redundancy[group.rows].sum() for group in groups])
        if not test.sigma0 or not free.any() or (test.passed and method != "all"):
            return result
        if method == "all":
            chosen, factor, redundancy = free, test.sigma0**2, float(fit.dof)
        elif method == "group":
            squares = np.array([fit.squares[group.rows].sum() for group in groups])
            own = squares / np.maximum(components.redundancy, 1e-9)
            own = np.where(free & (components.redundancy >= LEAST_REDUNDANCY) & (own > 1e-12), own, 1.0)
            number = int(own.argmax() if test.too_large else own.argmin())
            if abs(own[number] - 1) < 1e-3:
                break
            chosen, factor, redundancy = np.arange(len(groups)) == number, own[number], components.redundancy[number]
        elif test.too_large:
            result.doubled[np.argmax(np.abs(fit.tests.w) * (kept & adjustable))] += 1
            components.history.append(components.value.copy())
            continue
        else:
            # Doubling sigmas cannot mend a variance factor that is too small.
            return result
        components.value[chosen] *= factor
        components.state[chosen] = ESTIMATED
        components.covariance[chosen, chosen] = 2 * components.value[chosen] ** 2 / redundancy
        components.history.append(components.value.copy())
        if method == "all":
            return result
    components.converged = False
    return result


def describe(result: Reweighting, method: str, log: Log) -> None:
    components, names = result.components, np.array([each.name for each in result.layout.components], object)
    done = components.state == ESTIMATED
    factors = listing([f"{name} {factor:.4g}" for name, factor in zip(names[done], components.factor[done])], 30)
    if method == "observation":
        factors = f"the sigmas of {np.count_nonzero(result.doubled)} observation(s) were raised"
    log.info("reweighting", f"{REWEIGHTS[method]}, {len(components.history)} step(s): {factors or 'nothing changed'}.")
    for name, factor in zip(names[done], components.factor[done]):
        if factor >= SUSPICIOUS_FACTOR:
            log.warn(
                "large-factor",
                f"The observations of {name} scatter {factor**0.5:.0f} times more than their sigmas say. Unless those "
                "were that optimistic, the variance factor has swallowed a mistake: look at this group's residuals.",
                name,
            )
    if not components.converged:
        log.warn("reweighting", "The reweighting did not settle. Look for gross errors, or use fewer groups.")
    if method in BY_HAND:
        return
    for state, explanation in _EXPLANATIONS.items():
        if (components.state == state).any():
            log.warn("reweighting", explanation.format(listing(names[components.state == state].tolist())))
