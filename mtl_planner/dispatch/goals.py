"""What a request asks for, in the ticks of each world that it is tried on."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from mtl_planner.dispatch.clauses import Ending, read_demands
from mtl_planner.dispatch.requests import Demand, History, PlanRequest
from mtl_planner.logic import normal
from mtl_planner.logic.ending import ended
from mtl_planner.logic.intervals import rescaled
from mtl_planner.logic.lowering import bounded_lookahead
from mtl_planner.logic.normal import FOREVER, Node
from mtl_planner.logic.places import Label
from mtl_planner.logic.signals import Signals, with_values
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.objective import Preference
from mtl_planner.scenario import Scenario, lowered_rules, start_of
from mtl_planner.world.map_world import MapWorld


@dataclass(frozen=True, eq=False)
class Goal:
    """Demands to plan for, if each signal keeps its value and each task takes its time.

    `horizon` is None for as long as the demands need.
    """

    demands: tuple[Demand, ...]
    signals: Signals
    horizon: int | None
    binding: bool  # the user has set the horizon
    label: Label  # with no margin and no obstacle, which have no say in how a mission ends

    @property
    def required(self) -> list[Demand]:
        return [each for each in self.demands if each.weight is None]

    @cached_property
    def formula(self) -> Node:
        """What the jobs require."""
        own = (each.formula for each in self.required if not each.rule)
        formula = with_values(normal.all_of(own), self.signals)
        if self.horizon is not None and not self.binding:  # a plan ends, though a signal may last
            (formula,) = ended([formula], self.horizon, self.label, self.signals)
        return formula

    @cached_property
    def rules(self) -> Node:
        return with_values(normal.all_of(x.formula for x in self.demands if x.rule), self.signals)

    @property
    def whole(self) -> Node:
        return normal.all_of([self.formula, self.rules])

    @property
    def preferences(self) -> list[Preference]:
        return [
            Preference(each.words, with_values(each.formula, self.signals), each.weight)
            for each in self.demands
            if each.weight is not None
        ]

    def instead(self, demands: Iterable[Demand], signals: Signals) -> Goal:
        """Return another goal, with all the time that it needs unless the horizon binds."""
        horizon = self.horizon if self.binding else None
        return replace(self, demands=tuple(demands), signals=signals, horizon=horizon)


GoalOn = Callable[[MapWorld], Goal]


def goal_of(request: PlanRequest, label: Label, world: MapWorld) -> Goal:
    """Read a new mission as the library does, or take what is left of a running one."""
    history, settings, signals = request.history, request.settings, request.site.signals
    ticks, tick = world.ticks_per_step, world.step_seconds / world.ticks_per_step
    if history:
        left = history.seconds_left
        horizon = None if left is None else int(min(left / tick, FOREVER))
        return Goal(_rescaled(history, tick), signals, horizon, left is not None, label)
    scenario = scenario_of(request, world)
    horizon = build_problem(replace(scenario, rules=())).horizon
    ending = Ending(horizon, settings.binding, label, start_of(scenario))
    demands = read_demands(request.mission, signals, world.step_seconds, ticks, ending)
    if request.owed:
        demands += (owed := _rescaled(request.owed, tick))
        if not settings.binding:  # what is owed in full needs its time, whatever the mission needs
            horizon = max([horizon, *(bounded_lookahead(x.formula) for x in owed if not x.rule)])
    elif scenario.rules:
        demands.append(Demand('the rules', lowered_rules(scenario), rule=True))
    return Goal(tuple(demands), signals, horizon, settings.binding, label)


def _rescaled(history: History, tick: float) -> tuple[Demand, ...]:
    ratio = tick / history.tick
    return tuple(each._replace(formula=rescaled(each.formula, ratio)) for each in history.demands)


def scenario_of(request: PlanRequest, world: MapWorld) -> Scenario:
    settings = request.settings
    horizon = 'forever' if settings.endless else settings.horizon_steps or None
    start = world.way_out(request.pose.point, settings.escape_distance)
    scenario = Scenario(
        world, (*start, request.pose.yaw), request.mission, horizon, signals=request.site.signals
    )
    return replace(scenario, rules=request.site.rules, start_time=request.start)
