"""A mission as one would model it for a routing solver, with each stop shrunk to its centre.

This is a restriction of the mission. So a route proves nothing, and counts only once the
evaluator has accepted its path.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FALSE, TRUE, Literal, Node, Or, Release, Until
from mtl_planner.planning.horizon import build_problem
from mtl_planner.scenario import Scenario
from mtl_planner.world.map_world import MapWorld


class NotRouting(Exception):
    """The scenario is of no kind that this model covers."""


class Stop(NamedTuple):
    region: str
    tw_early: int  # the window in which service starts, in steps
    tw_late: int
    service_duration: int = 0


class Ride(NamedTuple):
    """Service at stop `drop` starts at most `steps` after that at stop `pick`."""

    pick: int
    drop: int
    steps: int
    direct: bool = False  # with no stop in between


@dataclass
class Demands:
    """What a route must do. Stops go by their index, and stop 0 is the start."""

    stops: list[Stop] = field(default_factory=lambda: [Stop('', 0, 0)])
    groups: list[list[int]] = field(default_factory=list)  # one stop of each is served
    rides: list[Ride] = field(default_factory=list)
    last: int | None = None  # the stop at which the route ends, if the mission says

    @classmethod
    def of(cls, formula: Node, horizon: int) -> Demands:
        """Read visits, choices, deliveries, orders, one load at a time, and a place to end."""
        demands, clauses = cls(), normal.conjuncts(formula)
        for clause in clauses:
            match clause:
                case Until(right=body, lo=lo, hi=hi):
                    demands._add_job(body, lo, min(hi, horizon), horizon)
                case Release(left=left, right=Literal(), lo=lo) if (left, lo) == (FALSE, horizon):
                    demands.last = demands._add_visit(clause.right, 0, horizon)[0]
                case Release(right=Or(parts=(Literal(positive=False), Until()))):
                    pass  # this and the orders follow, once every stop has its index
                case _:
                    raise NotRouting
        for clause in clauses:
            match clause:
                case Until(left=Literal(name=b, positive=False), right=Literal(name=a)):
                    demands._add_ride(a, b, horizon, direct=False)
                case Until(left=left) if left is not TRUE:
                    raise NotRouting
                case Release(
                    right=Or(parts=(Literal(name=a), Until(right=Literal(name=b), hi=steps)))
                ):
                    demands._add_ride(a, b, steps, direct=True)
        return demands

    def _add_job(self, body: Node, lo: int, hi: int, horizon: int) -> None:
        match normal.conjuncts(body):
            case (visit,):
                self._add_visit(visit, lo, hi)
            case (visit, Until(left=left, right=then, lo=0, hi=steps)) if left is TRUE:
                picks, drops = self._add_visit(visit, lo, hi), self._add_visit(then, 0, horizon)
                if len(picks + drops) > 2:
                    raise NotRouting
                self.rides.append(Ride(picks[0], drops[0], steps))
            case _:
                raise NotRouting

    def _add_visit(self, visit: Node, lo: int, hi: int) -> list[int]:
        dwell, group = 0, []
        if isinstance(visit, Release) and (visit.left, visit.lo) == (FALSE, 0):
            dwell, visit = visit.hi, visit.right
        for place in visit.parts if isinstance(visit, Or) else (visit,):
            if not (isinstance(place, Literal) and place.positive):
                raise NotRouting
            group.append(len(self.stops))
            self.stops.append(Stop(place.name, lo, hi, dwell))
        self.groups.append(group)
        return group

    def _add_ride(self, pick: str, drop: str, steps: int, direct: bool) -> None:
        """Tie two stops together, each of which must be served in any case."""
        served = {self.stops[group[0]].region: group[0] for group in self.groups if not group[1:]}
        if pick not in served or drop not in served:
            raise NotRouting
        self.rides.append(Ride(served[pick], served[drop], steps, direct))


class VehicleRouting:
    """A scenario's demands, with `metres[i, j]` and `steps[i, j]` from stop i to stop j."""

    def __init__(self, scenario: Scenario) -> None:
        world = scenario.world.as_map()
        if not world or (world.cost, world.timing) != ('distance', 'uniform'):
            raise NotRouting
        self._problem = problem = build_problem(scenario)
        if problem.preferences or problem.horizon == normal.FOREVER:
            raise NotRouting
        self.horizon = problem.horizon
        self.demands = Demands.of(problem.formula, problem.horizon)
        regions = [stop.region for stop in self.demands.stops]
        centres = [problem.start, *(_centre(world, region) for region in regions[1:])]
        self.metres = np.zeros((len(regions), len(regions)))
        self._legs: list[list[list[int]]] = []
        barred = [each.name for each in normal.literals(problem.formula) if not each.positive]
        graphs = {name: _graph(world, barred, name) for name in ('', *barred)}
        for i, (region, centre) in enumerate(zip(regions, centres, strict=True)):
            graph = graphs.get(region, graphs[''])
            metres, previous = csgraph.dijkstra(graph, indices=centre, return_predecessors=True)
            self.metres[i] = metres[centres]
            self._legs.append([_leg(previous, goal) for goal in centres])
        self.steps = np.array([[len(leg) for leg in legs] for legs in self._legs])

    def verified_cost(self, route: Sequence[int], times: Sequence[int]) -> float | None:
        """Return a route's cost, or None if its path fails the mission.

        `route` leaves out the start, and `times` has the step at which each service starts.
        """
        path, here = [self._problem.start], 0
        for stop, time in zip(route, times, strict=True):
            path += self._legs[here][stop]
            leaves = max(time, len(path) - 1) + self.demands.stops[stop].service_duration
            path += path[-1:] * (leaves + 1 - len(path))
            here = stop
        states = np.array(path[: self._problem.horizon + 1])
        return self._problem.cost(states) if self._problem.accepts(states) else None


def _centre(world: MapWorld, region: str) -> int:
    states = np.flatnonzero(world.label(normal.literal(region)))
    if not len(states):
        raise NotRouting
    points = world.lattice.points[states]
    return int(states[np.hypot(*(points - points.mean(axis=0)).T).argmin()])


def _graph(world: MapWorld, barred: Sequence[str], origin: str) -> csr_matrix:
    """Return the moves, with no way out of any barred region but the one that a leg starts in."""
    system = world.system
    keep = system.source != system.target
    for name in barred:
        keep[world.crossings(name)] = False
        if name != origin:
            clear = world.label(normal.literal(name, False))
            keep &= clear[system.source] | ~clear[system.target]
    ends = system.source[keep], system.target[keep]
    return csr_matrix((system.cost[keep], ends), (system.size, system.size))


def _leg(previous: np.ndarray, goal: int) -> list[int]:
    """Return the states after the root of a shortest-path tree, up to `goal`."""
    leg = []
    while previous[goal] >= 0:
        leg.append(goal)
        goal = int(previous[goal])
    return leg[::-1]
