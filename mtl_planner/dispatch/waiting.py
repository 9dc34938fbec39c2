"""What a robot does when there is no plan until a signal changes or an obstacle goes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.dispatch.goals import Goal, GoalOn
from mtl_planner.dispatch.margins import Attempt, MarginPlanner
from mtl_planner.dispatch.requests import OBSTACLE, Demand
from mtl_planner.errors import StartError
from mtl_planner.logic import normal
from mtl_planner.logic.normal import Node
from mtl_planner.logic.signals import best_case, ending_early, meanwhile, needed
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Status
from mtl_planner.world.trajectory import Trajectory

STAND_OFF = 0.75  # m short of an obstacle at which the robot waits for it to go


@dataclass(frozen=True, eq=False)
class Waiting:
    """A goal that `planner` has proven impossible. `unobstructed` knows of no obstacle."""

    goal_on: GoalOn
    planner: MarginPlanner
    unobstructed: MarginPlanner

    @property
    def _goal(self) -> Goal:
        return self.goal_on(self.unobstructed.world())

    def what_could_help(self, budget: Budget) -> list[str]:
        """Name what to wait for. There is nothing only if it is proven that nothing helps."""

        def possible(goal_on: GoalOn) -> bool:
            found = self.unobstructed.attempt(goal_on, None, budget.share(0.4))
            return found.result.status is not Status.INFEASIBLE

        try:
            goal = self._goal
        except StartError:
            return []
        if self.planner is not self.unobstructed and possible(self.goal_on):
            return [OBSTACLE]
        required = normal.all_of(each.formula for each in goal.required)
        hoped = Demand('', best_case(required, goal.signals))
        names = needed(required, goal.signals)
        best = goal.instead([hoped], ending_early(goal.signals))
        return names if names and possible(lambda _: best) else []

    def plan(self, waiting_for: list[str], budget: Budget) -> Attempt:
        """Return a plan that breaks nothing, and meets all that can be met.

        Clauses that answer a signal come first.
        """
        goal = self._goal
        signals = ending_early(goal.signals, waiting_for)

        def unprompted(each: Demand) -> bool:
            return not any(x.name in signals for x in normal.literals(each.formula))

        parts = [
            (x, *meanwhile(x.formula, signals)) for x in sorted(goal.required, key=unprompted)
        ]
        kept = [each._replace(formula=safe) for each, safe, _ in parts]
        safe = normal.all_of(each.formula for each in kept)

        def keep_what_fits(more: list[Demand]) -> None:
            tried = goal.instead([*kept, *more], signals)
            if self.planner.attempt(lambda _: tried, None, budget.share(0.2)).route:
                kept.extend(more)
            elif len(more) > 1:
                keep_what_fits(more[: len(more) // 2])
                keep_what_fits(more[len(more) // 2 :])

        keep_what_fits([each._replace(formula=x) for each, _, goals in parts for x in goals])
        found = self.planner.plan(lambda _: goal.instead(kept, signals), budget)
        if waiting_for == [OBSTACLE] and not (found.route and found.route.moves):
            return self._approach(safe, budget) or found
        return found

    def _approach(self, safe: Node, budget: Budget) -> Attempt | None:
        """Follow the plan that obstacles spoil to just short of them, if `safe` allows that."""
        found, request = self.unobstructed.plan(self.goal_on, budget), self.planner.request
        if not (route := found.route):
            return None
        lattice = self.planner.world(found.margins).lattice
        points = np.vstack(
            [request.pose.point, lattice.points[route.problem.places(route.states)]]
        )
        barred = np.append(lattice.meets_obstacle(points[:-1], points[1:], lattice.radius), True)
        driven = Trajectory(np.arange(len(points)), points).arc[1:]
        states = route.states[driven < np.append(driven, np.inf)[barred.argmax()] - STAND_OFF]
        if work := route.problem.work(states):
            states = states[: work[0].start + 1]
        states, rest = route.problem.places(states), route.lead.after(safe)
        problem = Problem.on(route.world, points[1], rest, len(states), (), request.site.signals)
        if not len(states) or not problem.meets([problem.formula], states)[0]:
            return None
        route = replace(route, problem=problem, states=states, loose=problem.formula)
        route = replace(route, loop_start=None, binding=False)
        return found._replace(result=replace(found.result, cost=None), route=route)
