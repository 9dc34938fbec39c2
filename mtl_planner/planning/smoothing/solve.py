"""Plan on a world, and in a smooth world go on to a path that the robot can drive.

The lattice of a smooth world is hopeful: its moves are as short and as quick as straightening
makes them on open floor, and turning is free. So its route may prove late once it is timed, or too
tight for the robot's body. The lattice is then made slower, or barred at that place, and is
searched again. Round corners a smooth path can beat even that lattice, so before a mission is
refused, the route of a quicker one is tried too.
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
from mtl_planner.planning.smoothing.curve import Stuck
from mtl_planner.planning.smoothing.smoother import Smoother, SmoothPlan, Wishes
from mtl_planner.planning.smoothing.start import Start, clear_of_obstacles
from mtl_planner.scenario import Scenario, varied
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.protocol import World
from mtl_planner.world.track import Track

PoseProblem = Callable[[MapWorld], tuple[MapWorld, Problem]]  # the mission, in a changed world
Solver = Callable[[Problem, Budget, OnPlan | None], Outcome]

_MOST_SEARCHES = 7
_SLOWER = 1.04  # the least by which one pace differs from another
_QUICKER = 0.8  # the pace of the last lattice that is tried, as a share of the first's
_NEAR = 1.15  # times its route's cost, which an `optimal` plan may not exceed
_LATE = (
    'no plan was found, though none is ruled out. The lattice has routes, but each that was tried '
    'misses the mission once the body and the time for turning and speeding up are counted. '
    'If there is a deadline, allow more time, or raise speed, acceleration or turn_rate'
)
_UNTURNED = (
    'The plan does not turn to the heading of each region that it stands in: there is no room '
    'for one of the turns, or no time.'
)
_TIGHT = (
    'no plan was found, though none is ruled out. There is barely room for {} near '
    '({:.2f}, {:.2f}), and no way was found to steer it through'
)
_FORWARDS = '. Reversing may give it one: see may_reverse'


class Solution(NamedTuple):
    """The `outcome` of a `problem`. In a smooth `world`, its states are those of the `track`.

    `is_undrivable` says that the search is over, and that no route could be driven.
    """

    world: World
    problem: Problem
    outcome: Outcome
    track: Track | None = None
    is_undrivable: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def result(self) -> Result:
        result = report(self.track or self.world, self.problem, self.outcome)
        bound = self.outcome.bound if self.track else result.bound
        warnings = list(self.warnings)
        return replace(result, bound=bound, warnings=warnings, _undrivable=self.is_undrivable)


def solve_on(
    world: World,
    problem: Problem,
    pose: PoseProblem,
    solver: Solver,
    wishes: Wishes | None,
    budget: Budget,
) -> Solution:
    """Solve a problem that is posed on a world. `wishes` are needed if that is a smooth one."""
    on_map = world.as_map()
    if not (on_map and on_map.is_smooth):
        return Solution(world, problem, solver(problem, budget, None))
    assert wishes
    start = clear_of_obstacles(wishes.start, on_map.lattice)
    wishes = replace(wishes, start=start)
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
    def __init__(self, pose: PoseProblem, solver: Solver, wishes: Wishes, budget: Budget) -> None:
        self._pose, self._solver, self._wishes, self._budget = pose, solver, wishes, budget
        self._best: tuple[SmoothPlan, Smoother] | None = None
        self._last_resort: Smoother | None = None
        self._why = _LATE

    def run(self, world: MapWorld, problem: Problem) -> Solution:
        first = self._route(problem, self._budget)
        if first.status is Status.INFEASIBLE and not (world.margin or world.lattice.margin):
            self._try_a_quicker_lattice(world)
        if first.states is None:
            return self._solution(first, math.nan) or Solution(world, problem, first)
        is_over = self._try_routes(world, problem, first)
        if not self._best and self._last_resort:
            self._take(self._last_resort.strictly(self._budget), self._last_resort)
        if found := self._solution(first, problem.cost(first.states, first.loop_start)):
            return found
        if not is_over:
            return Solution(world, problem, Outcome(Status.TIMEOUT, first.method))
        failed = Outcome(Status.TIMEOUT, first.method, solver=first.solver, message=self._why)
        return Solution(world, problem, failed, is_undrivable=True)

    def _try_a_quicker_lattice(self, given: MapWorld) -> None:
        world, problem = self._pose(replace(given, pace=_QUICKER * given.pace))
        route = self._route(problem, self._budget.share(*SHARES.quicker_lattice))
        if route.states is not None:
            smoother = Smoother(world, given.lattice.obstacles, problem, route, self._wishes)
            with suppress(Stuck):
                self._take(smoother.freely(self._budget).plan, smoother)

    def _try_routes(self, given: MapWorld, problem: Problem, route: Outcome) -> bool:
        """Go on until a route can be driven. Return False if the time runs out first."""
        world, too_quick, too_slow = given, given.pace, math.inf
        for searches in count(1):
            pace, lattice = world.pace, world.lattice
            if route.states is None:
                too_slow = pace
            else:
                smoother = Smoother(world, given.lattice.obstacles, problem, route, self._wishes)
                try:
                    if (slowdown := self._slowdown(smoother)) is None:
                        break
                    too_quick, pace = pace, pace * max(slowdown, _SLOWER**searches)
                except Stuck as stuck:
                    lattice = lattice.with_obstacles(np.vstack([lattice.obstacles, stuck.point]))
                    if self._why is _LATE:
                        self._why = _TIGHT.format(lattice.robot_in_words, *stuck.point)
                        self._why += _FORWARDS if lattice.is_forwards_only else ''
            if searches == _MOST_SEARCHES or too_slow < _SLOWER * too_quick:
                break
            if not self._budget.left:
                return False
            pace = pace if pace < too_slow else math.sqrt(too_quick * too_slow)
            try:
                world, problem = self._pose(replace(given, pace=pace, lattice=lattice))
            except StartError:
                break
            route = self._route(problem, self._budget)
        return True

    def _route(self, problem: Problem, budget: Budget) -> Outcome:
        """Search a lattice. Once that has a route, some of the time is kept back to drive it."""
        own, has_route = replace(budget.share(1.0), listener=None), False

        def keep_back(_: Outcome) -> None:
            nonlocal has_route
            own.shorten(own.left * (1.0 if has_route else SHARES.bettering_a_route))
            has_route = True

        return self._solver(problem, own, keep_back)

    def _slowdown(self, smoother: Smoother) -> float | None:
        """Smooth a route. Return None if it then does all that it does on the lattice."""
        plan, slowdown = smoother.freely(self._budget)
        if self._take(plan, smoother):
            return None
        if slowdown > _SLOWER:  # it is probably only late, which more stops do not mend
            self._last_resort = self._last_resort or smoother
            return slowdown
        return None if self._take(smoother.strictly(self._budget), smoother) else slowdown

    def _take(self, plan: SmoothPlan | None, smoother: Smoother) -> bool:
        """Keep a plan if it is the cheapest so far. Tell whether it is whole."""
        if plan and not (self._best and self._best[0].cost <= plan.cost):
            self._best = plan, smoother
        return bool(plan and plan.is_whole)

    def _solution(self, first: Outcome, least: float) -> Solution | None:
        """`first` is the outcome on the world's own lattice, where its route costs `least`."""
        if not self._best:
            return None
        plan, smoother = self._best
        world, problem, cost = plan.track.world, plan.problem, plan.cost
        # A pin slides, where the lattice's route must begin and end at the centres of cells.
        diagonal = {'time': world.step_seconds, 'distance': world.speed * world.step_seconds}
        slid = (plan.legs + 1) * diagonal.get(world.cost, 1.0)
        bound = max((first.bound or 0.0) - slid, 0.0)
        is_proven = first.status is Status.OPTIMAL and smoother.route_cost <= least * (1 + 1e-9)
        is_optimal = is_proven and plan.is_whole and bound <= cost <= _NEAR * least + slid
        outcome = replace(
            smoother.route,
            status=Status.OPTIMAL if is_optimal else Status.FEASIBLE,
            states=plan.states,
            loop_start=plan.loop_start,
            bound=bound if bound <= cost else 0.0,  # the plan has shown that it is none
            proved_by=first.proved_by,
        )
        if problem.visits:
            problem = RuleVisitSearch(problem).owed_by(plan.states)
        warnings = (_UNTURNED,) if plan.drops_headings else ()
        return Solution(world, problem, outcome, plan.track, warnings=warnings)
