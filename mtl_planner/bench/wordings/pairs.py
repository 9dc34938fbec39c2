"""Mix some kinds of clause, drive the witness, and write the mission twice."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.bench.layout import DeadEnd
from mtl_planner.bench.wordings import clauses
from mtl_planner.bench.wordings.draft import Draft
from mtl_planner.bench.wordings.floors import FLOORS, Floor
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.signals import Signal
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.tasks import NO_TASK
from mtl_planner.scenario import Scenario

WORDINGS = ('plain', 'reworded')

# The share of the missions that have each feature.
_ENDLESS, _SOONEST, _PATROL, _BACK_TO_DOCK, _CLOSURE, _KEEP_OUT = 0.08, 0.15, 0.35, 0.25, 0.2, 0.25
_FLOOR_WEIGHTS = {'map': 2, 'grid': 2, 'graph': 1, 'one_way_graph': 1}
_STOPS = 3, 13  # errands are added up to a number in this range, and the last may bring three


@dataclass(frozen=True, eq=False)
class Pair:
    """One mission in each of `WORDINGS`, and a path that meets it."""

    kinds: tuple[str, ...]  # of its floor, and then of each clause
    floor: Floor
    missions: Mapping[str, str]
    horizon: int | str
    tasks: Mapping[str, Signal]
    witness: np.ndarray  # the world's state at each step
    loop_start: int | None  # where the witness's lap begins, if the horizon is 'forever'
    task_starts: Mapping[str, int]

    def scenario(self, wording: str = 'plain') -> Scenario:
        """Return the scenario, with none of the work on its world done."""
        return replace(self._scenario(wording), world=self.floor.fresh_world())

    def witness_cost(self, wording: str = 'plain') -> float | None:
        """Return the witness's cost, or None if the evaluator rejects it."""
        problem = build_problem(self._scenario(wording))
        path = self._with_work(problem)
        accepted = problem.accepts(path, self.loop_start)
        return problem.cost(path, self.loop_start) if accepted else None

    def _scenario(self, wording: str) -> Scenario:
        world = self.floor.world
        (start,) = world.places(np.array([self.floor.start]))
        return Scenario(world, start, self.missions[wording], self.horizon, signals=self.tasks)

    def _with_work(self, problem: Problem) -> np.ndarray:
        """Return the witness in the problem's states, which also say when each task is done."""
        path = self.witness.copy()
        if tasks := problem.tasks:
            for task in tasks.tasks:
                start = self.task_starts[task.name]
                here = tasks.place == self.witness[start]
                at_work = np.flatnonzero(here & (tasks.completes == NO_TASK))[-1]
                path[start + 1 : start + task.ticks] = at_work
                path[start + task.ticks] = np.flatnonzero(here & tasks.done(task.name))[0]
        return path


def draw_pair(number: int, seed: int = 1) -> Pair:
    """Return a case of the suite `wordings`, which begins at number 0."""
    rng = random.Random(f'wordings {seed} {number}')
    while True:
        try:
            return _draw(rng)
        except DeadEnd:  # a crowded floor. Nothing that the planner says has a case drawn again
            continue


def _draw(rng: random.Random) -> Pair:
    endless = rng.random() < _ENDLESS
    cost = 'time' if not endless and rng.random() < _SOONEST else 'distance'
    (floor_kind,) = rng.choices(list(_FLOOR_WEIGHTS), list(_FLOOR_WEIGHTS.values()))
    draft = Draft(FLOORS[floor_kind](rng, cost), rng, endless)
    writers = [(kind, clauses.KINDS[kind](draft)) for kind in _kinds(draft)]
    draft.drive()
    wordings = [write() for _, write in writers]
    plain = [each[0] for each in wordings]
    reworded = [rng.choice(each[1:]) for each in rng.sample(wordings, len(wordings))]
    missions = [' & '.join(f'({clause})' for clause in each) for each in (plain, reworded)]

    horizon = _horizon(draft, missions)
    if endless:
        witness = draft.walk.states[:-1]  # the last is the lap's first again
    else:
        draft.go_on_until(horizon)
        witness = draft.walk.states[: horizon + 1]
    missions = [mission.replace(clauses.HORIZON, str(horizon)) for mission in missions]
    return Pair(
        kinds=(floor_kind, *(kind for kind, _ in writers)),
        floor=draft.floor,
        missions=dict(zip(WORDINGS, missions, strict=True)),
        horizon='forever' if endless else horizon,
        tasks=draft.tasks,
        witness=np.array(witness),
        loop_start=draft.last_lap_start if endless else None,
        task_starts={name: draft.arrival(str(task.at)) for name, task in draft.tasks.items()},
    )


def _kinds(draft: Draft) -> Iterator[str]:
    """Yield kinds until the draft has enough stops, so add each before asking for the next."""
    rng, patrol = draft.rng, None
    if rng.random() < _CLOSURE:
        yield 'closure'
    if rng.random() < _KEEP_OUT:
        yield 'keep_out'
    if draft.endless or rng.random() < _PATROL:
        patrol = rng.choice(list(clauses.ENDLESS_PATROLS if draft.endless else clauses.PATROLS))
        yield patrol
    # Priced by the hour, a circuit would have no optimum, since a later visit is always cheaper.
    if patrol != 'circuit' and rng.random() < _BACK_TO_DOCK:
        yield 'back_to_dock'
    errands = list(clauses.JOBS if draft.endless else clauses.ERRANDS)
    mixed, stops = rng.sample(errands, rng.randint(1, 5)), rng.randint(*_STOPS)
    while len(draft.stops) < stops:
        yield rng.choice(mixed)


def _horizon(draft: Draft, missions: list[str]) -> int:
    """Return one that neither wording looks past, or the planner would give each its own."""
    world, horizon = draft.floor.world, max(draft.walk.now, draft.eased(draft.errands_end))
    for mission in missions:
        scenario = Scenario(
            world, None, mission.replace(clauses.HORIZON, '1'), signals=draft.tasks
        )
        horizon = max(horizon, bounded_horizon(scenario.formula(), world.step_seconds, 1))
    return horizon
