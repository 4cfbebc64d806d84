"""The non-linear least-squares problem of a network."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from ..common.cancel import checkpoint
from ..common.errors import NetworkError
from ..common.log import Log
from ..common.memory import require_memory
from ..common.words import listing
from ..earth.base import Geometry
from ..estimation.linear.blocks import BlockMatrix
from ..estimation.linear.model import Fit, LinearModel
from ..estimation.linear.normals import Normals, Singular
from ..estimation.linear.tree import EliminationTree
from ..survey.causes import Cause
from ..survey.network import Network
from . import singular
from .approximate import approximate
from .approximate.rough import mended
from .datum import FreeDatum
from .linearise import Linearisation, State
from .placing import given_geometry
from .sigmas import SigmaModel
from .vertical import with_heights_and_geoid

# What is still to be allocated once the problem stands. A search or a reweighting compares several solutions.
BYTES_PER_OBSERVATION, FACTORS_AT_ONCE = 400, 3


class Problem:
    """`model` is always linearised at `state`; a solution is the state plus a fit's correction.

    The robust and the variance estimation work on `model`, and come back to `move`.
    """

    def __init__(self, network: Network, log: Log, near: Geometry | None = None) -> None:
        """`near` is a start that is known to be good. Shifts, and the datum, count from `reference` all the same."""
        self.network, self.log = network, log
        self.given = given_geometry(network, log)
        if near is None:
            completed, self.guessed = approximate(network, self.given, log)
            near = mended(network, self.given, completed, log)
        else:
            self.guessed = []
        self.start = with_heights_and_geoid(network, self.given.at_coordinates(near.coordinates), log)
        lacking = np.isnan(self.given.coordinates)
        self.reference = self.start.at_coordinates(np.where(lacking, self.start.coordinates, self.given.coordinates))
        log.reach(0.2)
        self.linearisation = Linearisation(network)
        self.sigma_model = SigmaModel(network, log)
        self.sigma_model.describe_levelling(self.start, log)
        checkpoint()
        self.datum = FreeDatum(self.linearisation, self.given, self.start, self.reference, log)
        self.state = self.linearisation.start(self.start)
        self.sigmas = self.sigma_model.at(self.start)
        self.reweighted = False
        self.iterations = 0
        self.sound = False
        checkpoint()
        self.model = self._linear_model(self.sigmas.covariance)
        log.reach(0.3)

    def _linear_model(self, covariance: BlockMatrix) -> LinearModel:
        design, misclosure = self.linearisation.at(self.state)
        checkpoint()
        tree = EliminationTree.of_model(design, covariance, *self.linearisation.nodes(self.start))
        settings = self.network.settings
        is_plain = settings.estimator == "least-squares" and settings.reweight == "none"
        require_memory(tree.bytes_needed(1 if is_plain else FACTORS_AT_ONCE) + BYTES_PER_OBSERVATION * len(misclosure))
        enabled = self.network.observations.enabled
        return LinearModel(design, misclosure, covariance, enabled, tree, self.datum.at(self.state.geometry))

    def trial(self) -> Problem:
        """A copy that can be moved about, and of which the user hears nothing."""
        twin = copy.copy(self)
        twin.log = self.log.quiet()
        return twin

    def allowing_for(self, causes: tuple[Cause, ...], state: State) -> Problem:
        """A trial with these causes in place of the present ones, at `state`."""
        twin = self.trial()
        twin.network, twin.state = replace(self.network, causes=causes), state
        twin.datum = copy.copy(self.datum)
        twin.linearisation = twin.datum.linearisation = Linearisation(twin.network)
        twin.model = twin._linear_model(self.model.covariance)
        return twin

    @classmethod
    def solvable(cls, network: Network, log: Log) -> Problem:
        """A problem with a datum and a real start for every point, or a refusal."""
        problem = cls(network, log)
        if problem.guessed or log.errors:
            problem.refuse_if_singular()
        problem.refuse_guesses()
        return problem

    def refuse_guesses(self) -> None:
        if self.guessed:
            raise NetworkError(
                f"The observations leave more than one place for {listing(self.guessed)}, or none that could be "
                "found. Give them approximate coordinates.",
                "no-approximation",
                self.guessed,
            )

    def reweight(self, covariance: BlockMatrix) -> None:
        self.model, self.reweighted = replace(self.model, covariance=covariance), True

    def move(self, correction: np.ndarray) -> None:
        self.move_to(self.linearisation.moved(self.state, correction))

    def move_to(self, state: State) -> None:
        design, misclosure = self.linearisation.at(state)
        self.state = state
        self.model = replace(self.model, design=design, misclosure=misclosure, datum=self.datum.at(state.geometry))
        if self.sigma_model.follows_geometry and not self.reweighted:
            self.sigmas = self.sigma_model.at(state.geometry)
            self.model = replace(self.model, covariance=self.sigmas.covariance)

    def step_size(self, correction: np.ndarray) -> float:
        return float(np.abs(correction[: self.linearisation.coordinate_count]).max(initial=0.0))

    def refuse_if_singular(self) -> None:
        """Judged at the start, since a failed iteration may have wandered into a degenerate figure."""
        modes = singular.free_modes(self.model, self.linearisation, self.start)
        if modes is not None:
            singular.explain(modes, self.linearisation, self.datum, self.start, self.log)
        self.log.stop_on_errors(NetworkError)
        self.sound = True

    def solve(self, weights: np.ndarray | None = None, normals: Normals | None = None) -> Fit:
        """One linear step; a singular network is refused in words."""
        self.iterations += 1
        self.log.creep()
        try:
            fit = self.model.solve(weights, normals)
        except Singular as failure:
            self.refuse_if_singular()
            names = self.largest_movers(failure.modes[:, 0])
            raise NetworkError(
                f"The equations cannot be solved around {listing(names)}. Check the approximate coordinates there, "
                "and look for a gross error or a sigma that is a million times smaller than the others.",
                "ill-conditioned",
                names,
            ) from None
        if fit.normals.weak and not self.sound:
            self.refuse_if_singular()
        return fit

    def largest_movers(self, correction: np.ndarray) -> list[str]:
        size = np.linalg.norm(self.linearisation.coordinate_part(correction), axis=1)
        order = np.argsort(-size)[:20]
        return self.network.points.named(order[size[order] >= 0.3 * size.max()])
