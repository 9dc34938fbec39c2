"""Plan for a real robot: from where it stands, and with room for its errors where there is any.

Margins are preferences. When a mission does not allow them all, it is planned with none, which
alone can prove it infeasible, and then each margin is won back as far as it goes.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner import limits
from mtl_planner.diagnostics.check import check
from mtl_planner.diagnostics.explain import explain_infeasible, explain_remainder
from mtl_planner.diagnostics.timeline import Timeline, timeline
from mtl_planner.errors import InputError, StartError
from mtl_planner.execution.jobs import NO_MARGINS, Answer, Job, Margins, Reply, same_map
from mtl_planner.execution.settings import PlannerSettings
from mtl_planner.execution.trajectory import Trajectory
from mtl_planner.execution.waypoints import after_lead_in, drivable, lead_in
from mtl_planner.logic import normal
from mtl_planner.logic.intervals import tightened
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.planner import report, solve
from mtl_planner.planning.problem import Problem, build_problem
from mtl_planner.planning.result import Explanation, Result, Status
from mtl_planner.scenario import Scenario
from mtl_planner.world.discrete import GraphWorld
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.occupancy import OccupancyGrid
from mtl_planner.world.regions import Region

MOST_POSES = 100_000  # a Path of more takes many seconds to publish


@dataclass(frozen=True, eq=False)
class _Shrunk(Region):
    """A region in which a point is only well inside if it is also `depth` deep."""

    depth: float = 0.0

    def contains(self, points: np.ndarray, depth: float = 0.0) -> np.ndarray:
        return super().contains(points, depth and max(depth, self.depth))  # 0: the true border


class Solver:
    """Answers jobs, and keeps the abstractions of the latest map between them."""

    def __init__(self) -> None:
        self._lattices: list[Lattice] = []

    def replies(self, job: Job) -> Iterator[Reply]:
        began = time.monotonic()
        try:
            answer = self._answer(job)
        except InputError as error:
            answer = Answer(Result(Status.ERROR, message=str(error)), refused=True)
        result = replace(answer.result, seconds=time.monotonic() - began)
        if answer.points is not None:
            result = replace(result, timeline=_timeline(job, answer.points))
            if not job.history:
                answer = replace(answer, check=check(self._scenario(job, answer.margins)))
        yield replace(answer, result=result)
        if result.status is Status.INFEASIBLE and job.settings.explain_time_limit:
            yield self._explain(job, result.horizon or 0)

    def _explain(self, job: Job, horizon: int) -> Explanation:
        scenario, seconds = self._scenario(job, NO_MARGINS), job.settings.explain_time_limit
        if not (history := job.history):
            return explain_infeasible(scenario, seconds)
        horizon = horizon if history.steps_left is None else history.steps_left
        return explain_remainder(scenario.world, scenario.start, history.clauses, horizon, seconds)

    def _answer(self, job: Job) -> Answer:
        settings, budget = job.settings, Budget.of(job.settings.time_limit)
        wanted = Margins(settings.obstacle_margin, settings.region_margin, settings.time_margin)
        best = self._attempt(job, wanted, budget.share(0.6))
        if best.points is not None:
            return best
        left = budget.left
        best = self._attempt(job, None, budget)
        if best.points is None:
            return best
        patience = max(1.0, 3 * (left - budget.left))  # for each try at something better
        for name, full in wanted._asdict().items():
            parts = (1, 0.5, 0.25) if name == 'time' else (1, 0.5)  # even one step saves a turn
            for margins in (best.margins._replace(**{name: full * part}) for part in parts):
                if margins != wanted and budget.left:
                    answer = self._attempt(job, margins, Budget.of(min(patience, budget.left)))
                    if answer.points is not None:
                        best = answer
                        break
        return best

    def _attempt(self, job: Job, margins: Margins | None, budget: Budget) -> Answer:
        """Plan with margins. With None, start on the nearest cell, just as the library does."""
        kept = margins or NO_MARGINS
        scenario = self._scenario(job, kept)
        world = scenario.world
        assert isinstance(world, MapWorld)
        try:
            whole = problem = build_problem(scenario)
            if history := job.history:
                formula = normal.all_of(rest for _, rest in history.clauses)
                horizon = whole.horizon if history.steps_left is None else history.steps_left
                problem = Problem.on(world, scenario.start, formula, horizon)
        except StartError as error:
            step = world.step_seconds
            return Answer(Result(Status.INFEASIBLE, step_seconds=step, message=str(error)))
        slack = math.ceil(kept.time / world.step_seconds)
        formula = tightened(problem.formula, slack)
        lead = lead_in(world, job.pose, problem.start) if margins else np.empty((0, 2))
        # Only a `horizon` that the user has set is a deadline.
        spare = -slack - len(lead) if job.settings.horizon_steps else slack
        problem = replace(
            problem,
            formula=after_lead_in(formula, world, lead),
            horizon=max(0, problem.horizon + spare),
        )
        outcome = solve(problem, job.settings.options, budget)
        result = replace(report(world, problem, outcome), horizon=whole.horizon)
        if outcome.states is None:
            return Answer(result)
        limits.require(len(outcome.states), MOST_POSES, 'poses in the path')
        points = drivable(world, problem, formula, lead, outcome.states, job.pose, job.settings)
        return Answer(result, points, kept)

    def _scenario(self, job: Job, margins: Margins) -> Scenario:
        settings = job.settings
        lattice = self._lattice(job.grid, settings, settings.robot_radius + margins.obstacle)
        depth = margins.region / 2
        regions = {name: _Shrunk(area.shapes, depth) for name, area in job.regions.items()}
        world = MapWorld(lattice, regions, settings.speed, margins.region)
        return Scenario(world, job.pose[:2], job.mission, settings.horizon_steps or None)

    def _lattice(self, grid: OccupancyGrid, settings: PlannerSettings, radius: float) -> Lattice:
        self._lattices = [kept for kept in self._lattices[-3:] if same_map(kept.grid, grid)]
        for kept in self._lattices:
            grid = kept.grid  # it has its pixel tables already
            shape = kept.cell_size, kept.radius, kept.cost
            if shape == (settings.cell_size, radius, settings.cost):
                return kept
        self._lattices.append(Lattice(grid, settings.cell_size, radius, settings.cost))
        return self._lattices[-1]


def _timeline(job: Job, points: np.ndarray) -> Timeline:
    """Return the whole mission's timeline: what has been driven, and then the plan."""
    step = job.settings.step_seconds
    if history := job.history:
        driven = history.driven
        times = np.append(driven.times, driven.times[-1] + step * np.arange(len(points)))
        whole, step = Trajectory(times, np.vstack([driven.points, points])), history.step_seconds
        points = whole.at(step * np.arange(math.ceil(times[-1] / step) + 1))
    # These positions are no cells of the lattice, so each is made a state of its own.
    steps = list(range(len(points)))
    inside = {name: np.flatnonzero(area.contains(points)) for name, area in job.regions.items()}
    members = {name: found.tolist() for name, found in inside.items()}
    return timeline(GraphWorld([(i, i, 0.0) for i in steps], members, step), job.mission, steps)
