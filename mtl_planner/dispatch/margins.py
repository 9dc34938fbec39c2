"""Plan for a real robot: from where it stands, and with room for its errors where there is any.

Margins are preferences. When a mission does not allow them all, it is planned with none, which
alone can prove it infeasible, and then each margin is won back as far as it goes.

The margin in time goes on past `time_margin` into the *reserve*, which is for the people and
obstacles that a laser may yet see. A plan takes what it can have of the reserve for free. Once
the robot has met something, a replan pays for it too.

A site's rules outlast the mission, so the *notice* is a margin too, and the first to be won back:
the plan goes on to make the visits that fall due soon after the mission.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mtl_planner.dispatch.charging import dipping_into_reserve, supplies_of
from mtl_planner.dispatch.goals import Goal, GoalOn
from mtl_planner.dispatch.requests import NO_MARGINS, Answer, Margins, PlanRequest, same_map
from mtl_planner.dispatch.waypoints import LeadIn, Route, lead_in
from mtl_planner.errors import StartError
from mtl_planner.logic import normal
from mtl_planner.logic.intervals import brought_forward, tightened
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.motion import with_handovers
from mtl_planner.logic.normal import FOREVER, Node, Release, Until
from mtl_planner.logic.signals import reads_a_signal
from mtl_planner.logic.tasks import with_task_states
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.facing import stays_in
from mtl_planner.planning.horizon import with_horizon
from mtl_planner.planning.planner import solve
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Result, Status, is_undrivable
from mtl_planner.planning.rule_visits import OnPlan, RuleVisitSearch
from mtl_planner.planning.smoothing.areas import Room
from mtl_planner.planning.smoothing.smoother import Wishes
from mtl_planner.planning.smoothing.solve import solve_on
from mtl_planner.planning.smoothing.start import Start
from mtl_planner.settings import PlannerSettings
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.regions import Region

KEPT_LATTICES = 4
LEAST_TRY = 0.3  # s for an attempt to win a margin back
SHARES = (1.0, 0.5, 0.25)  # of a margin, as they are tried. Even one step saves a turn
# A taut path would pass every corner at the very margin, and leave a controller no room for error.
PREFERRED_MARGINS = 3.0  # times the obstacle margin, which a smooth path keeps where it can
WEIGHING = 1.0  # s, at least, to better a plan that drops a preference

_UNITS = {'obstacle': 'm', 'region': 'm', 'time': 's', 'battery': 'of a charge'}


class Attempt(NamedTuple):
    result: Result
    route: Route | None = None
    margins: Margins = NO_MARGINS
    late: frozenset[str] = frozenset()  # see `late_jobs`
    bad_start: bool = False
    skimps: bool = False  # see `Wishes`


@dataclass(frozen=True, eq=False)
class _Shrunk(Region):
    """A region in which a point is only well inside if it is also `depth` deep."""

    depth: float = 0.0

    @classmethod
    def of(cls, region: Region, depth: float) -> _Shrunk:
        return cls(**{key.name: getattr(region, key.name) for key in fields(Region)}, depth=depth)

    def contains(self, points: np.ndarray, depth: float = 0.0) -> np.ndarray:
        return super().contains(points, depth and max(depth, self.depth))  # 0: the true border


class Lattices:
    """The abstractions of the latest map, kept between requests."""

    def __init__(self) -> None:
        self._kept: list[Lattice] = []

    def of(self, request: PlanRequest, margin: float) -> Lattice:
        """Return the request's map as the robot sees it with a margin, obstacles included."""
        site, settings = request.site, request.settings
        grid, body = site.grid, settings.body
        if self._kept and same_map(self._kept[0].grid, grid):
            grid = self._kept[0].grid  # it has its pixel tables already
        else:
            self._kept = []
        lattice = Lattice(
            grid,
            settings.cell_size,
            body.radius + margin,
            settings.cost,
            anchor=site.anchor,
            outline=body.outline,
            margin=margin,
            least_room=site.least_room,
            may_reverse=settings.may_reverse,
        )
        shape = _shape(lattice)
        lattice = next((x for x in self._kept if _shape(x) == shape), lattice)
        self._kept = [lattice, *(x for x in self._kept if x is not lattice)][:KEPT_LATTICES]
        return lattice.with_obstacles(request.site.obstacles)


def _shape(lattice: Lattice) -> tuple:
    room = max(lattice.margin, lattice.least_room)
    size = lattice.radius, lattice.body.text, lattice.margin, room
    return lattice.cell_size, lattice.cost, lattice.anchor, lattice.is_forwards_only, *size


class MarginPlanner:
    """Plans goals for one request."""

    def __init__(self, request: PlanRequest, lattices: Lattices) -> None:
        settings = request.settings
        self.request = request
        self.wanted = Margins(
            settings.obstacle_margin,
            settings.region_margin,
            settings.time_margin,
            settings.battery_margin if settings.battery_range else 0.0,
        )
        self._lattices = lattices
        self._worlds: dict[tuple[float, float, float], MapWorld] = {}
        self._gives_notice, self._has_visits = True, False

    def instead(self, request: PlanRequest) -> MarginPlanner:
        """Return a planner for another mission of the same robot, on the same site."""
        other = MarginPlanner(request, self._lattices)
        other._worlds = self._worlds
        return other

    def world(self, margins: Margins = NO_MARGINS) -> MapWorld:
        """Return the site with a wider robot, wider keep-outs, deeper goals and more reserve."""
        if (key := (margins.obstacle, margins.region, margins.battery)) not in self._worlds:
            site, settings = self.request.site, self.request.settings
            regions = {name: _Shrunk.of(x, margins.region / 2) for name, x in site.regions.items()}
            self._worlds[key] = MapWorld(
                self._lattices.of(self.request, margins.obstacle),
                regions,
                speed=settings.speed,
                margin=margins.region,
                timing=settings.timing,
                speed_mask=site.speed_mask,
                supplies=supplies_of(self.request, margins.battery),
                agility=settings.agility,
            )
        return self._worlds[key]

    def plan(self, goal_on: GoalOn, budget: Budget, patience: float | None = None) -> Attempt:
        """Return a plan with as much of each margin as the goal allows, or why there is none."""
        patience = self.request.patience if patience is None else patience
        if self.request.margins:
            return self.attempt(goal_on, self.request.margins, budget, patience)
        self._gives_notice = True
        best = self.attempt(goal_on, self.wanted, budget.share(0.6), patience)
        if not best.route:
            left = budget.left
            best = self.attempt(goal_on, None, budget.share(1.0), patience or 0.0)
            if is_undrivable(best.result):  # as under the other timings, it may yet catch up
                moment = budget.share(1.0)
                other = self.attempt(goal_on, None, moment, patience or 0.0, skimps=True)
                best = other if other.route else best
            if best.route and self._has_visits:
                moment = budget.share(0.5)
                other = self.attempt(goal_on, NO_MARGINS, moment, patience, skimps=best.skimps)
                best, self._gives_notice = (other, True) if other.route else (best, False)
            if best.route:
                seconds = max(LEAST_TRY, 3 * (left - budget.left))
                best = self._won_back(goal_on, best, budget, seconds)
        return best

    def with_reserve(self, goal_on: GoalOn, best: Attempt, budget: Budget) -> Attempt:
        """Return a plan with as much of the reserve as can be afforded."""
        request, route, cost = self.request, best.route, best.result.cost
        if not (route and request.reserve) or cost is None or best.margins.time < self.wanted.time:
            return best
        for reserve in (share * request.reserve for share in SHARES):
            margins = best.margins._replace(time=self.wanted.time + reserve)
            stricter = brought_forward(route.problem.formula, ticks_in(route.world, reserve))
            if route.problem.meets([stricter], route.states, route.loop_start)[0]:
                return best._replace(margins=margins)
            moment = budget.share(1.0, LEAST_TRY / 2)
            other = self.attempt(goal_on, margins, moment, request.patience)
            free = other.result.cost is not None and other.result.cost <= cost * (1 + 1e-9)
            if free and best.result.status is Status.OPTIMAL:  # that proof covers this plan too
                bound = best.result.bound if route.track else other.result.cost
                proven = replace(other.result, status=Status.OPTIMAL, bound=bound)
                return other._replace(result=replace(proven, stage=best.result.stage))
            if free or (other.route and request.held_up):
                return other
        return best

    def _won_back(self, goal_on: GoalOn, best: Attempt, budget: Budget, each: float) -> Attempt:
        for name, full in self.wanted._asdict().items():
            if (name == 'battery' and not full) or (name == 'time' and best.skimps):
                continue
            for share in SHARES if name == 'time' else SHARES[:2]:
                margins = best.margins._replace(**{name: full * share})
                if (margins != self.wanted or not self._gives_notice) and budget.left:
                    moment, patience = budget.share(1.0, each), self.request.patience
                    other = self.attempt(goal_on, margins, moment, patience, skimps=best.skimps)
                    if other.route:
                        best = other
                        break
        return best

    def attempt(
        self,
        goal_on: GoalOn,
        margins: Margins | None,
        budget: Budget,
        patience: float | None = 0.0,
        *,
        skimps: bool = False,
    ) -> Attempt:
        """Plan with margins, and go on for `patience` seconds once there is a plan.

        With None for margins, the plan starts on the nearest cell, just as the library's does.
        """
        kept, settings = margins or NO_MARGINS, self.request.settings
        world = self.world(kept)
        try:
            goal = goal_on(world)
            lead = lead_in(world, self.request, goal.whole, timed=margins is not None)
        except StartError as error:
            result = Result(Status.INFEASIBLE, step_seconds=world.step_seconds, message=str(error))
            return Attempt(result, bad_start=True)
        slack = min(kept.time, self.wanted.time)
        notice = crossing_ticks(world) if margins is not None and self._gives_notice else 0

        def posed_on(world: MapWorld) -> tuple[MapWorld, Problem]:
            way_in = lead
            if world.lattice is not lead.world.lattice:  # it may have other states
                way_in = lead_in(world, self.request, goal.whole, timed=False)
            pose = partial(
                _problem, goal=goal, lead=way_in, slack=ticks_in(world, slack), notice=notice
            )
            problem = pose(world)
            if (lent := dipping_into_reserve(world, problem)) is not world:
                world, problem = lent, pose(lent)
            return world, _with_reserve(problem, ticks_in(world, kept.time - slack))

        def solver(problem: Problem, share: Budget, hear: OnPlan | None) -> Outcome:
            def on_plan(outcome: Outcome) -> None:
                if hear:
                    hear(outcome)
                if patience is not None:
                    _wind_up(problem, share, patience, outcome)

            listens = hear or patience is not None
            hint = self._hint(world) if len(world.lattice.points) <= problem.system.size else None
            return solve(
                problem, settings.options, share, hint=hint, on_plan=on_plan if listens else None
            )

        world, problem = posed_on(world)
        self._has_visits |= bool(problem.visits)
        solution = solve_on(
            world,
            problem,
            posed_on,
            solver,
            self._wishes(kept, goal.formula, world, skimps),
            budget,
        )
        result, problem, outcome = solution.result, solution.problem, solution.outcome
        if goal.horizon is not None and goal.horizon < FOREVER:
            result = replace(result, horizon=goal.horizon // world.ticks_per_step)
        if outcome.states is None:
            return Attempt(result)
        if problem.visits and not solution.track:
            problem = RuleVisitSearch(problem).owed_by(outcome.states)
        # What the rules ask of this plan depends on when it ends, so they keep their margin.
        loose = with_task_states(
            with_handovers(lead.after(goal.formula), goal.signals), goal.signals
        )
        loose = loose if goal.rules is normal.TRUE else problem.formula
        world = solution.track.world if solution.track else world
        route = Route(
            world,
            problem,
            outcome.states,
            outcome.loop_start,
            lead,
            loose,
            goal.binding,
            solution.track,
        )
        return Attempt(result, route, kept, skimps=skimps)

    def _wishes(self, kept: Margins, formula: Node, world: MapWorld, skimps: bool) -> Wishes:
        """A smooth path wins back all the room that it can. A heading may use up the time."""
        request, pose = self.request, self.request.pose
        berth = max(
            PREFERRED_MARGINS * kept.obstacle, self.wanted.obstacle, request.site.least_room
        )
        room = Room(berth, self.wanted.region)
        history, regions = request.history, request.site.regions
        stays = history.stays if history else stays_in(formula, regions, world.tick_seconds)
        point = world.way_out(pose.point, request.settings.escape_distance)
        start = Start(point, pose.yaw, request.speed)
        return Wishes(start, room, kept.time > 0, stays, skimps)

    def _hint(self, world: MapWorld) -> np.ndarray | None:
        if self.request.hint is None:
            return None
        states = world.states(self.request.hint.tolist())
        return states[states >= 0]


def plan_warnings(answer: Answer, settings: PlannerSettings) -> list[str]:
    """Say what a plan has had to give up."""
    found = [
        f'There is no room for all of {name}_margin: the plan keeps {kept:g} '
        f'{_UNITS[name]} of {wanted:g}.'
        for name, kept in answer.margins._asdict().items()
        if answer.plan and len(answer.plan.trajectory.times) > 1
        if kept < (wanted := getattr(settings, f'{name}_margin'))
        and (name != 'battery' or settings.battery_range)
    ]
    found += answer.result.warnings
    if answer.skimps:
        found.append('The plan has no time to speed up or to turn, so the robot may be late.')
    return found


def ticks_in(world: MapWorld, seconds: float) -> int:
    return math.ceil(seconds * world.ticks_per_step / world.step_seconds)


def _with_reserve(problem: Problem, ticks: int) -> Problem:
    if not ticks:
        return problem
    visits = problem.visits and problem.visits._replace(reserve=ticks)
    return replace(problem, formula=brought_forward(problem.formula, ticks), visits=visits)


def _wind_up(problem: Problem, budget: Budget, patience: float, outcome: Outcome) -> None:
    """Leave only `patience` seconds once there is a good plan. One that gives up is too easy."""
    path = outcome.states
    assert path is not None
    if not problem.dropped(path, outcome.loop_start):
        budget.shorten(patience)
    elif (path != path[0]).any():
        budget.shorten(max(patience, WEIGHING))


def _problem(world: MapWorld, goal: Goal, lead: LeadIn, slack: int, notice: int) -> Problem:
    """Return what is left of a goal after the lead-in, with `slack` ticks to spare."""

    def strict(formula: Node) -> Node:
        return lead.after(tightened(formula, slack))

    horizon = goal.horizon
    if horizon is not None and horizon < FOREVER:
        # A set horizon is the deadline of each open `F`. A patrol needs all of it to stay one.
        nodes = normal.subformulas(goal.formula)
        awaits = any(isinstance(node, Until) and node.hi == FOREVER for node in nodes)
        horizon = (
            max(0, horizon - lead.ticks - slack * awaits) if goal.binding else horizon + slack
        )
    preferences = [each._replace(formula=strict(each.formula)) for each in goal.preferences]
    posed = world, (*world.lattice.points[lead.state], lead.yaw), strict(goal.formula)
    if goal.rules is not normal.TRUE:
        room = horizon is None
        if not goal.binding:
            own = max(map(bounded_lookahead, [posed[2], *(x.formula for x in preferences)]))
            horizon = max(own if horizon is None else horizon, crossing_ticks(world))
        under_rules = partial(
            with_horizon, rules=strict(goal.rules), binding=goal.binding, notice=notice
        )
        problem = under_rules(*posed, preferences, goal.signals, horizon=horizon, room=room)
        if problem.visits and _stands_by(goal):
            problem = replace(problem, visits=None)
    elif horizon is None:
        problem = with_horizon(*posed, preferences, goal.signals)
    else:
        problem = Problem.on(*posed, horizon, preferences, goal.signals)
    return replace(problem, start=lead.state)


def _stands_by(goal: Goal) -> bool:
    """Tell whether a job watches a signal for a set time, and so lasts beyond its plan's end."""
    parts = (x for each in goal.required if not each.rule for x in normal.conjuncts(each.formula))
    timed = (x for x in parts if isinstance(x, Release) and (x.hi < FOREVER or goal.binding))
    return any(reads_a_signal(part, goal.signals) for part in timed)


def crossing_ticks(world: MapWorld) -> int:
    """Return the ticks to go along two sides of the map, which is the notice that a visit gets."""
    return ticks_in(world, math.sqrt(2) * float(world.lattice.grid.extent.sum()) / world.speed)
