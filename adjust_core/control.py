"""A fixed point that does not fit, named as such rather than by all the good sights to it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .distributions import chi2
from .linearise import Linearisation
from .network import FIXED, NEW, Network
from .problem import Problem
from .robust.estimate import Outcome

MOST_TESTED = 20
# A shifted point must explain the misfit this much better, in vᵀPv, than errors in single observations do.
MARGIN = 5.0


class Misfit(NamedTuple):
    """The plan position (`dimension` 0) or height (1) of a fixed point, and where the observations put it.

    Unless it is `convincing`, other gross errors could be the cause, and only a trial can tell.
    """

    point: int
    dimension: int
    statistic: float
    shift: np.ndarray
    convincing: bool

    def in_words(self, network: Network) -> str:
        east, north, up = self.shift * 1000
        where = f"{up:+.0f} mm in height" if self.dimension else f"{east:+.0f} mm east and {north:+.0f} mm north"
        return f"The fixed point {network.points.ids[self.point]} does not fit: the observations put it {where} of its coordinates."


def misfits(problem: Problem, outcome: Outcome) -> list[Misfit]:
    """The fixed points whose shift would explain the residuals significantly, the likeliest first."""
    network, fit = problem.network, outcome.fit
    fixed = (network.points.role == FIXED) & network.observed
    at_fixed = np.append(fixed.any(axis=1), False)[network.observations.ends].any(axis=0) & fit.model.enabled
    doubted = at_fixed & (outcome.left_out | (np.abs(fit.tests.w) > outcome.rules.critical))
    if np.count_nonzero(doubted) < 2:
        return []
    if (outcome.left_out & at_fixed).any():
        fit = fit.model.solve(fit.kept | at_fixed)
    only = replace(network, observations=network.observations.take(at_fixed))
    opened = Linearisation(only, free_fixed=True)
    design = opened.at(opened.start(problem.state.geometry))[0].tocsc()
    rows, weight = np.flatnonzero(at_fixed), fit.weight_matrix
    weighted = weight.times(fit.residual)

    candidates = []
    for point, dimension in zip(*np.nonzero(fixed & only.observed)):
        columns = opened.columns[point, slice(2, 3) if dimension else slice(0, 2)]
        touching = rows[design.indices[design.indptr[columns[0]] : design.indptr[columns[0] + 1]]]
        touching = touching[network.dimensions[touching, dimension]]
        if np.count_nonzero(doubted[touching]) >= 2:
            candidates.append((-np.median(np.abs(fit.tests.w[touching])), point, dimension, columns, touching))
    found = []
    for _, point, dimension, columns, touching in sorted(candidates, key=lambda each: each[0])[:MOST_TESTED]:
        effect = np.zeros((len(weighted), len(columns)))
        effect[rows] = design[:, columns].toarray()
        own, coupled = effect.T @ weight.times(effect), fit.model.design.T @ weight.times(effect)
        values, axes = np.linalg.eigh(own - coupled.T @ fit.normals.solve(coupled))
        pull = axes.T @ (effect.T @ weighted)
        step = pull / np.where(values > 1e-6 * np.trace(own), values, np.inf)
        explained = float(pull @ step)
        rest = max((fit.squares.sum() - explained) / max(fit.dof - len(columns), 1), 0.0)
        scale = max(1.0, min(rest, float(outcome.judgement.scale[touching].max()) ** 2))
        single = float((fit.tests.w[touching] ** 2).max())
        needed = chi2(1 - network.settings.alpha, len(columns)) - outcome.rules.critical**2 + MARGIN
        mostly_out = outcome.left_out[touching].sum() >= max(3, 0.4 * len(touching))
        if explained / scale > outcome.rules.critical**2 + needed and (
            (explained - single) / scale > needed or mostly_out
        ):
            shift = np.zeros(3)
            shift[slice(2, 3) if dimension else slice(0, 2)] = -axes @ step
            found.append(
                Misfit(int(point), int(dimension), explained, shift, (explained - single) / max(rest, 1.0) > 2 * needed)
            )
    return sorted(found, key=lambda misfit: -misfit.statistic)


def released(network: Network, misfit: Misfit) -> Network:
    role = network.points.role.copy()
    role[misfit.point, misfit.dimension] = NEW
    return replace(network, points=replace(network.points, role=role))


def is_better(freed: Outcome, held: Outcome, misfit: Misfit) -> bool:
    scale = freed.judgement.scale
    price = chi2(1 - held.rules.settings.alpha, 2 - misfit.dimension)
    return freed.cost(scale) + price + MARGIN < held.cost(scale)
