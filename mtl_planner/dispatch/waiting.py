"""What a robot does when there is no plan until a signal changes or an obstacle goes."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mtl_planner.dispatch.goals import Goal, GoalOn
from mtl_planner.dispatch.late_jobs import keep_what_fits, plan_late_if_needed, with_grace
from mtl_planner.dispatch.margins import Attempt, MarginPlanner, crossing_ticks, ticks_in
from mtl_planner.dispatch.requests import OBSTACLE, Demand
from mtl_planner.errors import StartError
from mtl_planner.logic import normal, patterns
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lateness import unmarked
from mtl_planner.logic.normal import FOREVER, Literal, Node, Until
from mtl_planner.logic.places import holds_when_idle
from mtl_planner.logic.signals import (
    Signals,
    best_case,
    ending_early,
    meanwhile,
    needed,
    reads_a_signal,
    with_values,
)
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import with_horizon
from mtl_planner.planning.result import has_no_plan
from mtl_planner.planning.smoothing.on_track import on_track
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.trajectory import Trajectory

STAND_OFF = 0.75  # m short of an obstacle or a shut door at which the robot waits
SOON = 20.0  # s, which hold the next replan of a robot that waits, and its margin


@dataclass(frozen=True, eq=False)
class Waiting:
    """A goal that `planner` has proven impossible. `unobstructed` knows of no obstacle."""

    goal_on: GoalOn
    planner: MarginPlanner
    unobstructed: MarginPlanner

    def what_could_help(self, budget: Budget) -> list[str]:
        """Name what to wait for. There is nothing only if it is proven that nothing helps."""
        loosest = self._loosened(self.goal_on)
        try:
            goal = loosest(self.unobstructed.world())
        except StartError:
            return []
        if self.planner is not self.unobstructed and self._may_have_plan(loosest, budget):
            return [OBSTACLE]
        names = needed(normal.all_of(each.formula for each in goal.required), goal.signals)
        return names if names and self._may_have_plan(self._hoped_for, budget) else []

    def is_hopeless(self, budget: Budget) -> bool:
        """Tell whether it is proven that there is no plan, whatever is waited for."""
        return not self._may_have_plan(self._hoped_for, budget)

    def plan(self, waiting_for: list[str], budget: Budget) -> Attempt:
        """Return a plan that breaks nothing, and meets all that can be met.

        If there is nothing to meet, it leads to where the robot will be able to go on.
        """
        goal = self.goal_on(self.unobstructed.world())
        # A job may hope that a task ends early. A rule or an alarm must not depend on that.
        signals = ending_early(goal.signals, () if self.planner.request.callers else waiting_for)
        safe, wanted = self._meanwhile(goal.required, signals)
        kept, ranks = list(safe), self.planner.request.lenient
        graces = dict.fromkeys(ranks, math.inf)

        def keep(more: Sequence[Demand]) -> bool:
            tried = with_grace(lambda _: goal.instead([*kept, *more], signals), graces)
            fits = bool(self.planner.attempt(tried, None, budget.share(0.2)).route)
            kept.extend(more if fits else [])
            return fits

        # No job may make a rule late, or later than it is, as by going first on a low battery.
        rules = {name for name, rank in ranks.items() if rank.is_rule}
        owed_to_rules = [each for each in wanted if each.job in rules]
        keep_what_fits(owed_to_rules, keep)
        graces |= {each.job: 0.0 for each in owed_to_rules}
        if not owed_to_rules or keep([]):
            keep_what_fits([each for each in wanted if each.job not in rules], keep)
        found = plan_late_if_needed(self.planner, lambda _: goal.instead(kept, signals), budget)
        if found.route and found.route.moves:
            return found
        spoilt = self._loosened(self.goal_on) if waiting_for == [OBSTACLE] else self._hoped_for
        to_keep = self._loosened(lambda _: goal.instead(kept, signals))
        return self._approach(self.unobstructed.plan(spoilt, budget), to_keep) or found

    def _may_have_plan(self, goal_on: GoalOn, budget: Budget) -> bool:
        found = self.unobstructed.attempt(goal_on, None, budget.share(0.4))
        return not has_no_plan(found.result)

    def _loosened(self, goal_on: GoalOn) -> GoalOn:
        return with_grace(goal_on, dict.fromkeys(self.planner.request.lenient, math.inf))

    def _hoped_for(self, world: MapWorld) -> Goal:
        goal = self._loosened(self.goal_on)(world)
        hoped = (x._replace(formula=best_case(x.formula, goal.signals)) for x in goal.required)
        return goal.instead(hoped, ending_early(goal.signals))

    def _meanwhile(
        self, demands: list[Demand], signals: Signals
    ) -> tuple[list[Demand], list[Demand]]:
        """Return what must hold, and what to meet if it can be. Answers to signals come first."""
        regions, here = self.planner.request.site.regions, self.planner.request.pose.point[None]
        ranks, safe, wanted = self.planner.request.lenient, [], []

        def turn(each: Demand) -> tuple[bool, float]:
            priority = ranks[each.job].priority if each.job in ranks else math.inf
            return not reads_a_signal(each.formula, signals), -priority

        def is_here(x: Literal) -> np.ndarray:
            return np.array(
                [x.name in regions and regions[x.name].contains(here)[0] == x.positive]
            )

        for each in sorted(demands, key=turn):
            if each.rule and with_values(each.formula, signals) is not normal.FALSE:
                forbidden, goals = meanwhile(each.formula, signals)[0], [each.formula]
            else:
                each, (forbidden, goals) = (
                    each._replace(rule=False),
                    meanwhile(each.formula, signals),
                )
            # A robot that is where it must wait for a signal stays, though it has time to roam.
            stays = (
                x
                for x in _final_stays(forbidden)
                if holds(with_values(unmarked(x), signals), is_here, 1)
            )
            safe.append(each._replace(formula=normal.all_of([forbidden, *stays])))
            goals = [*goals, *self._tasks_due(each.formula, signals)]
            wanted += [each._replace(formula=goal) for goal in goals]
        return safe, wanted

    def _tasks_due(self, formula: Node, signals: Signals) -> Iterator[Node]:
        """Yield the task that begins a sequence, once its deadline is near.

        Until then it is put off, as it may start the clock of a step that is barred.
        """
        world = self.unobstructed.world()
        for part in normal.conjuncts(formula):
            if isinstance(part, Until):
                first = normal.all_of(x for x in normal.factors(part.right) if x.propositional)
                tasks = (signals.get(x.name) for x in normal.literals(first))
                takes = [task.takes for task in tasks if task and task.is_task]
                if takes and part.hi < crossing_ticks(world) + ticks_in(world, sum(takes) + SOON):
                    step = normal.temporal(Until, part.left, first, part.lo, part.hi)
                    yield with_values(step, signals)

    def _approach(self, found: Attempt, to_keep: GoalOn) -> Attempt | None:
        """Follow a plan to just short of what spoils it, if anything on its way does."""
        if not (route := found.route):
            return None
        request, lattice = self.planner.request, self.planner.world(found.margins).lattice
        goal, places = to_keep(route.world), route.problem.places(route.states)
        ground = route.track or route.world
        poses = np.column_stack([ground.places(places), ground.yaws(places)])
        poses = np.vstack([request.pose, poses])
        posed = partial(with_horizon, route.world, poses[1], horizon=len(places), room=False)
        problem = posed(
            route.lead.after(goal.formula), (), goal.signals, rules=route.lead.after(goal.rules)
        )
        if route.track:
            problem = on_track(replace(problem, levels=(), visits=None), route.track)
        ends = ground.system.stays(places).departure + 1  # of the ways to each place
        body = lattice.body.grown(lattice.margin)
        met = body.meets(lattice.obstacles, poses[:-1], poses[1:])

        def is_barred(end: int) -> bool:
            return bool(met[:end].any()) or not problem.meets([problem.formula], places[:end])[0]

        if (first := bisect_left(ends.tolist(), True, key=is_barred)) == len(ends):
            return None
        driven = Trajectory(np.arange(len(poses)), poses[:, :2]).arc[1:]
        count = int(np.searchsorted(driven, driven[ends[first] - 1] - STAND_OFF))
        if work := route.problem.work(route.states[:count]):  # it might start a deadline's clock
            count = work[0].start + 1
        count = int(ground.system.stays(places[: max(count, 1)]).arrival[-1]) + 1
        if is_barred(count):
            return None
        route = replace(route, problem=problem, states=places[:count], loose=problem.formula)
        route = replace(route, loop_start=None, binding=False)
        return found._replace(result=replace(found.result, cost=None), route=route)


def _final_stays(formula: Node) -> Iterator[Node]:
    """Yield each `G place` that a formula has the robot reach, and never leave."""
    for node in normal.subformulas(formula):
        for part in normal.conjuncts(node.right) if isinstance(node, Until) else ():
            if patterns.is_stay(part) and part.hi == FOREVER and not holds_when_idle(part):
                yield part
