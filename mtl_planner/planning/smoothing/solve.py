"""Plan on a world, and in a smooth world go on to a path that the robot can drive.

The lattice of a smooth world errs on the bright side: its moves are as short and as quick as
straightening can make them, and turning is free. So what it proves impossible is, and its bound
holds. But its route may prove late once it is timed, or too tight for the robot's body. The
lattice is then made slower, or barred at that place, and is searched again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from mtl_planner.errors import StartError
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.planner import Options, report, solve
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Result, Status
from mtl_planner.planning.rule_visits import OnPlan, RuleVisitSearch
from mtl_planner.planning.shares import SHARES
from mtl_planner.planning.smoothing.curve import Start, Stuck
from mtl_planner.planning.smoothing.pins import Freedom
from mtl_planner.planning.smoothing.smoother import Smoother, SmoothPlan, Wishes
from mtl_planner.scenario import Scenario, varied
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.protocol import World
from mtl_planner.world.track import Track

Pose = Callable[[MapWorld], tuple[MapWorld, Problem]]  # the mission again, in a changed world
Solver = Callable[[Problem, Budget, OnPlan | None], Outcome]

_MOST_SEARCHES = 7
_SLOWER = 1.04  # the least by which one pace differs from another
_LATE = (
    'no plan was found, though none is ruled out. The mission could be met if the robot lost no '
    'time in turning and speeding up, but each route that was tried is late once that is counted. '
    'Allow more time, or raise speed, acceleration or turn_rate'
)
_TIGHT = (
    'no plan was found, though none is ruled out. There is barely room for {} near '
    '({:.2f}, {:.2f}), and no way was found to steer it through'
)


class Solution(NamedTuple):
    """The `outcome` of a `problem`. In a smooth `world`, its states are those of the `track`.

    `is_undrivable` says that the search is over, and that no route could be driven.
    """

    world: World
    problem: Problem
    outcome: Outcome
    track: Track | None = None
    is_undrivable: bool = False

    @property
    def result(self) -> Result:
        result = report(self.track or self.world, self.problem, self.outcome)
        bound = self.outcome.bound if self.track else result.bound
        return replace(result, bound=bound, _undrivable=self.is_undrivable)


def solve_on(
    world: World,
    problem: Problem,
    pose: Pose,
    solver: Solver,
    wishes: Wishes | None,
    budget: Budget,
) -> Solution:
    """Solve a problem that is posed on a world. `wishes` are needed if that is a smooth one."""
    on_map = world.as_map()
    if not (on_map and on_map.is_smooth):
        return Solution(world, problem, solver(problem, budget, None))
    assert wishes
    solution = _Search(pose, solver, wishes, budget).run(on_map, problem)
    if solution.track and (path := solution.outcome.states) is not None:
        cost = solution.problem.cost(path, solution.outcome.loop_start)
        budget.report(solution.outcome.method, cost, solution.outcome.bound)
    return solution


def solve_scenario(
    scenario: Scenario,
    pose: Callable[[Scenario], Problem],
    problem: Problem,
    solver: Solver,
    budget: Budget,
) -> Solution:
    """Solve the `problem` that `pose` makes of a scenario."""

    def posed_on(world: MapWorld) -> tuple[MapWorld, Problem]:
        return world, pose(varied(scenario, world=world))

    wishes = None
    if scenario.world.as_map():
        wishes = Wishes(Start(np.array(scenario.start[:2], float), *scenario.start[2:3]))
    return solve_on(scenario.world, problem, posed_on, solver, wishes, budget)


def solver_of(options: Options) -> Solver:
    return lambda problem, budget, on_plan: solve(problem, options, budget, on_plan=on_plan)


class _Search:
    def __init__(self, pose: Pose, solver: Solver, wishes: Wishes, budget: Budget) -> None:
        self._pose, self._solver, self._wishes, self._budget = pose, solver, wishes, budget
        self._best: tuple[SmoothPlan, Outcome, float] | None = None  # and the route's own cost
        self._legs, self._why = 0, _LATE
        self._last_resort: tuple[Smoother, Outcome] | None = None

    def run(self, world: MapWorld, problem: Problem) -> Solution:
        first = self._route(problem)
        if first.states is None:
            return Solution(world, problem, first)
        is_over = self._try_routes(world, problem, first)
        if not self._best and self._last_resort:
            with suppress(Stuck):
                self._take(*self._last_resort, [Freedom.NONE])
        if self._best:
            return self._solution(first, problem.cost(first.states, first.loop_start))
        if not is_over:
            return Solution(world, problem, Outcome(Status.TIMEOUT, first.method))
        failed = Outcome(Status.TIMEOUT, first.method, solver=first.solver, message=self._why)
        return Solution(world, problem, failed, is_undrivable=True)

    def _try_routes(self, given: MapWorld, problem: Problem, outcome: Outcome) -> bool:
        """Go on until a route can be driven. Return False if the time runs out first."""
        world, too_quick, too_slow = given, given.pace, math.inf
        for searches in count(1):
            pace, lattice = world.pace, world.lattice
            if outcome.states is None:
                too_slow = pace
            else:
                smoother = Smoother(world, given.lattice.obstacles, problem, outcome, self._wishes)
                try:
                    if self._drives(smoother, outcome):
                        break
                    too_quick, pace = pace, pace * max(smoother.slowdown, _SLOWER**searches)
                except Stuck as stuck:
                    lattice = lattice.with_obstacles(np.vstack([lattice.obstacles, stuck.point]))
                    self._why = _TIGHT.format(lattice.robot, *stuck.point)
            if searches == _MOST_SEARCHES or too_slow < _SLOWER * too_quick:
                break
            if not self._budget.left:
                return False
            pace = pace if pace < too_slow else math.sqrt(too_quick * too_slow)
            try:
                world, problem = self._pose(replace(given, pace=pace, lattice=lattice))
            except StartError:
                break
            outcome = self._route(problem)
        return True

    def _route(self, problem: Problem) -> Outcome:
        """Search a lattice. Once that has a route, some of the time is kept back to drive it."""
        own, has_route = replace(self._budget.share(1.0), listener=None), False

        def keep_back(_: Outcome) -> None:
            nonlocal has_route
            own.shorten(own.left * (1.0 if has_route else SHARES.bettering_a_route))
            has_route = True

        return self._solver(problem, own, keep_back)

    def _drives(self, smoother: Smoother, route: Outcome) -> bool:
        """Tell whether a route, once smoothed, does all that it does on the lattice."""
        if self._take(smoother, route, [Freedom.FULL, Freedom.NO_HEADINGS]):
            return True
        self._why = _LATE
        if smoother.slowdown > _SLOWER:  # it is probably only late, which more stops do not mend
            self._last_resort = self._last_resort or (smoother, route)
            return False
        return self._take(smoother, route, [Freedom.NONE])

    def _take(self, smoother: Smoother, route: Outcome, freedoms: list[Freedom]) -> bool:
        if not (plan := smoother.plan(freedoms, self._budget)):
            return False
        does_all = smoother.keeps_preferences(plan)
        if not self._best or plan.cost < self._best[0].cost:
            self._best = plan, route, smoother.route_cost if does_all else math.inf
            self._legs = smoother.legs
        return does_all

    def _solution(self, first: Outcome, least: float) -> Solution:
        """`first` is the outcome on the brightest lattice, where its route costs `least`."""
        assert self._best
        (track, problem, states, loop_start), found, route_cost = self._best
        world, cost = track.world, self._best[0].cost
        is_cheapest = first.status is Status.OPTIMAL and route_cost <= least * (1 + 1e-9)
        # A pin slides, where the lattice's route must begin and end at the centres of cells.
        slid = {'time': world.step_seconds, 'unit': 1.0}.get(
            world.cost, world.speed * world.step_seconds
        )
        bound = (first.bound or 0.0) - (self._legs + 1) * slid
        outcome = replace(
            found,
            status=Status.OPTIMAL if is_cheapest else Status.FEASIBLE,
            states=states,
            loop_start=loop_start,
            bound=min(max(bound, 0.0), cost),
            proved_by=first.proved_by,
        )
        if problem.visits:
            problem = RuleVisitSearch(problem).owed_by(states)
        return Solution(world, problem, outcome, track)
