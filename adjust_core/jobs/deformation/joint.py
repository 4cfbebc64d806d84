"""Two epochs as one network, in which a stable point has one position and a moved point two."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import objects
from ...common.log import Log
from ...engine.linearise import Linearisation
from ...engine.solution import Solution, solve
from ...survey.network import Network
from ...survey.observations import Observations
from ...survey.points import DATUM, FIXED, NEW, Points

# So many points share one solve, which bounds the memory. So many random rigid motions are tried on a network.
AT_ONCE, MOTIONS_TRIED = 60, 200
# A direction in which a split point would keep less than this share of its stiffness cannot be tested.
FIRM = 1e-7


class Shifts(NamedTuple):
    """For each point: its shift in metres east, north and up, with its `cofactors` and its test `statistic`.

    `dimensions` counts the directions that could be tested. With none, the shift is NaN.
    """

    shift: np.ndarray
    cofactors: np.ndarray
    statistic: np.ndarray
    dimensions: np.ndarray


class Epochs:
    """`network` holds both epochs with their final weights and without their outliers; `later` marks the second's rows.

    `common` says which plan positions and heights both epochs determine.
    """

    def __init__(self, first: Solution, second: Solution) -> None:
        one, two = (
            solution.network.with_covariance(solution.outcome.fit.model.covariance) for solution in (first, second)
        )
        known = set(one.points.ids.tolist())
        points = one.points.with_new([name for name in two.points.ids if name not in known])
        index = {name: number for number, name in enumerate(points.ids.tolist())}
        rows = [np.arange(len(one.points)), np.array([index[name] for name in two.points.ids])]
        self.observed = np.zeros((2, len(points), 2), bool)
        self.places = np.full((2, len(points), 3), np.nan)
        parts: list[Observations] = []
        causes = []
        for epoch, (network, solution) in enumerate(((one, first), (two, second))):
            self.observed[epoch, rows[epoch]] = network.observed
            self.places[epoch, rows[epoch]] = solution.state.geometry.flat().coordinates
            own, (names, group) = network.observations, network.groups
            number, before = np.append(rows[epoch], -1), sum(map(len, parts))
            station, target, backsight = number[own.ends]
            # Orientations and extra unknowns belong to their epoch.
            table = np.where(own.table >= 0, own.table + epoch * len(one.sources), -1)
            group = objects([f"{name}, epoch {epoch + 1}" for name in names])[group]
            # A mistake that was corrected stays an unknown, so that the shifts keep its uncertainty.
            causes += [replace(each, rows=each.rows + before, moved=int(number[each.moved])) for each in network.causes]
            parts.append(
                replace(
                    own,
                    station=station,
                    target=target,
                    backsight=backsight,
                    table=table,
                    group=group,
                    enabled=solution.outcome.fit.kept,
                )
            )
        self.common = self.observed.all(axis=0)
        self.later = np.repeat([False, True], [len(part) for part in parts])
        settings = replace(
            one.settings,
            estimator="least-squares",
            tuning="",
            reweight="none",
            components=(),
            known_groups="",
            group_by="group",
        )
        self.network = Network(
            replace(points, given=_start(points, first, self.observed[1])),
            Observations.joined(parts),
            one.correlations.joined(two.correlations, len(parts[0])),
            one.earth,
            settings,
            [*one.sources, *two.sources],
            causes=tuple(causes),
        )

    def worse_half(self) -> np.ndarray:
        """The points outside the half that some rigid motion carries best from one epoch to the other."""
        points = np.flatnonzero(self.common.any(axis=1))
        plan, height = self.common[points].T
        before, after = np.nan_to_num(self.places[:, points] * self.common[points][:, [0, 0, 1]])
        start, end = (each[:, 0] + 1j * each[:, 1] for each in (before, after))
        rise = (after - before)[:, 2]
        half, rng = max(len(points) // 2 + 1, min(3, len(points))), np.random.default_rng(0)
        trials = []
        for _ in range(MOTIONS_TRIED):
            a, b = rng.choice(np.flatnonzero(plan), 2, replace=False) if plan.sum() > 1 else (0, 0)
            turn = (end[b] - end[a]) / (start[b] - start[a]) if start[a] != start[b] else 1
            level = rise[rng.choice(np.flatnonzero(height))] if height.any() else 0.0
            miss = np.hypot(
                np.abs(end - end[a] - turn / abs(turn) * (start - start[a])) * plan, (rise - level) * height
            )
            trials.append((np.partition(miss, half - 1)[half - 1], np.argsort(miss)[half:]))
        return points[np.sort(min(trials, key=lambda trial: trial[0])[1])]

    def solve(self, moved: np.ndarray, log: Log) -> Joint:
        """Each of the points `moved` gets a twin, which the second epoch observes in its place."""
        points, observations = self.network.points, self.network.observations
        twin = np.arange(len(points))
        twin[moved] = len(points) + np.arange(len(moved))
        split = points.with_new([f"{name} (epoch 2)" for name in points.ids[moved]])
        split.given[twin[moved]], split.vertical[twin[moved]] = points.given[moved], points.vertical[moved]
        stable = self.common & (twin < len(points))[:, None]
        split.role[: len(points)] = np.where(points.role == FIXED, FIXED, np.where(stable, DATUM, NEW))
        station, target, backsight = np.where(self.later, np.append(twin, -1)[observations.ends], observations.ends)
        network = replace(
            self.network,
            points=split,
            observations=replace(observations, station=station, target=target, backsight=backsight),
            causes=tuple(
                replace(each, moved=int(twin[each.moved])) if each.moved >= 0 and self.later[each.rows[0]] else each
                for each in self.network.causes
            ),
        )
        return Joint(self, solve(network, log.quiet()), twin)


def _start(points: Points, first: Solution, observed_later: np.ndarray) -> np.ndarray:
    """Coordinates for the `points` of both epochs, of which the `first` epoch's come first.

    Those that it observes start where it put them. What only the later epoch observes is left to be computed, since
    its given coordinates may be in another datum. Fixed points stay.
    """
    own, observed = first.network.points, first.network.observed
    given = np.where(observed_later[:, [0, 0, 1]], np.nan, points.given)
    as_given = np.where(observed[:, [0, 0, 1]], own.given, given[: len(own)])
    adjusted = (observed & (own.role != FIXED))[:, [0, 0, 1]]
    given[: len(own)] = np.where(adjusted, first.state.geometry.in_crs(), as_given)
    return np.where((points.role == FIXED)[:, [0, 0, 1]], points.given, given)


class Joint:
    """Both epochs adjusted together. `twin` is the point that the later epoch observes in each one's place."""

    def __init__(self, epochs: Epochs, solution: Solution, twin: np.ndarray) -> None:
        self.epochs, self.solution, self.twin = epochs, solution, twin
        self.moved = twin != np.arange(len(twin))

    def shifts(self) -> Shifts:
        """Each point's shift against the stable others.

        For a stable point it is what splitting it would give, which needs no new adjustment.
        """
        solution, epochs, count = self.solution, self.epochs, len(self.twin)
        problem, fit = solution.problem, solution.outcome.fit
        opened = Linearisation(solution.network, free_fixed=True)
        later = opened.at(problem.state)[0].multiply(epochs.later[:, None]).tocsr()
        weighted = fit.weight_matrix.times_sparse(later).tocsc()
        coupled, own = (fit.model.design.T @ weighted).tocsc(), (later.T @ weighted).tocsr()
        pull = -(weighted.T @ fit.residual)
        columns, geometry = problem.linearisation.columns, solution.state.geometry
        at_twins = geometry.at_coordinates(geometry.coordinates[np.append(self.twin, self.twin[self.moved])])
        apart = at_twins.shift_from(geometry)

        def right_side(point: int, along: np.ndarray) -> np.ndarray:
            """For a moved point its twin less itself; for a stable one, what its later readings are coupled to."""
            if not self.moved[point]:
                return coupled[:, opened.columns[self.twin[point], along]].toarray()
            # A held coordinate has the column −1, which falls in the spare row.
            right = np.zeros((coupled.shape[0] + 1, len(along)))
            right[columns[self.twin[point], along], np.arange(len(along))] = 1
            right[columns[point, along], np.arange(len(along))] = -1
            return right[:-1]

        shift, cofactors = np.full((count, 3), np.nan), np.full((count, 3, 3), np.nan)
        statistic, tested = np.zeros(count), np.zeros(count, int)
        points = np.flatnonzero(epochs.common.any(axis=1))
        for chunk in np.array_split(points, len(points) // AT_ONCE + 1):
            axes = [np.flatnonzero(epochs.common[point, [0, 0, 1]]) for point in chunk]
            rights = [right_side(point, along) for point, along in zip(chunk, axes)]
            bounds = np.cumsum([len(along) for along in axes])[:-1]
            solved = np.split(fit.normals.solve(np.hstack(rights)), bounds, axis=1)
            for point, along, right, through in zip(chunk, axes, rights, solved):
                if self.moved[point]:
                    step, spread, rank = apart[point, along], right.T @ through, len(along)
                    statistic[point] = step @ np.linalg.solve(spread, step)
                else:
                    unknowns = opened.columns[point, along]
                    stiffness = own[unknowns][:, unknowns].toarray()
                    values, basis = np.linalg.eigh(stiffness - right.T @ through)
                    firm = values > FIRM * np.trace(stiffness)
                    spread, rank = (basis[:, firm] / values[firm]) @ basis[:, firm].T, int(firm.sum())
                    step = spread @ pull[unknowns]
                    statistic[point] = step @ pull[unknowns]
                tested[point] = rank
                if rank:
                    shift[point, along], cofactors[point][np.ix_(along, along)] = step, spread
        return Shifts(shift, cofactors, statistic, tested)
