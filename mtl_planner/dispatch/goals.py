"""What a request asks for, in the ticks of each world that it is tried on."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from mtl_planner.dispatch.clauses import Ending, read_demands
from mtl_planner.dispatch.requests import Demand, PlanRequest
from mtl_planner.logic import normal
from mtl_planner.logic.ending import ended
from mtl_planner.logic.intervals import rescaled
from mtl_planner.logic.normal import FOREVER, Node
from mtl_planner.logic.places import Label
from mtl_planner.logic.signals import Signals, with_values
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.objective import Preference
from mtl_planner.scenario import Scenario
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
        formula = with_values(normal.all_of(x.formula for x in self.required), self.signals)
        if self.horizon is not None and not self.binding:  # a plan ends, though a signal may last
            (formula,) = ended([formula], self.horizon, self.label, self.signals)
        return formula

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
    ticks = world.ticks_per_step
    if history:
        tick, left = world.step_seconds / ticks, history.seconds_left
        ratio = tick / history.tick
        demands = [
            each._replace(formula=rescaled(each.formula, ratio)) for each in history.demands
        ]
        horizon = None if left is None else int(min(left / tick, FOREVER))
        return Goal(tuple(demands), signals, horizon, left is not None, label)
    binding = settings.binding
    ending = Ending(build_problem(scenario_of(request, world)).horizon, binding, label)
    demands = read_demands(request.mission, signals, world.step_seconds, ticks, ending)
    return Goal(tuple(demands), signals, ending.horizon, binding, label)


def scenario_of(request: PlanRequest, world: MapWorld) -> Scenario:
    settings = request.settings
    horizon = 'forever' if settings.endless else settings.horizon_steps or None
    start = world.lattice.way_out(request.pose.point, settings.escape_distance)
    return Scenario(world, tuple(start), request.mission, horizon, signals=request.site.signals)
