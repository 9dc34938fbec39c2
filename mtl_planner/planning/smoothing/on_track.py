"""Move a problem from the lattice onto a track, where the same evaluator can judge it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mtl_planner.logic.normal import Literal, Node, Reading, literal
from mtl_planner.planning.levels import Level
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.tasks import TaskSystem
from mtl_planner.world.track import Track


def on_track(problem: Problem, track: Track, tasks: TaskSystem | None = None) -> Problem:
    """Return the same mission, for a robot that keeps to a track.

    Given the `tasks` of another problem on that track, it has the same states as that problem.
    """
    if problem.tasks and not tasks:
        specs = problem.tasks.tasks
        specs = [x._replace(region=track.is_stop & track.label(literal(x.at))) for x in specs]
        tasks = TaskSystem.of(track.system, specs)
    place = tasks.place if tasks else np.arange(len(track.poses))

    def label(x: Node) -> np.ndarray:
        assert isinstance(x, Literal)
        if tasks and x.reading is Reading.DONE:
            return tasks.done(x.name) == x.positive
        return track.label(x, problem.gaps.get(x, ()))[place]

    def due_by(end: int) -> tuple[Problem, Node]:
        assert problem.visits
        posed, mission = problem.visits.due_by(end)
        return on_track(posed, track, tasks), mission

    moved = replace(
        problem,
        system=tasks.system if tasks else track.system,
        start=0,
        labels={x: label(x) for x in problem.labels},
        crossings=None,
        stands_for=tasks.place if tasks else None,
        last_states=track.is_stop[place],
        tasks=tasks,
        visits=problem.visits and problem.visits._replace(due_by=due_by),
    )
    return replace(moved, levels=tuple(_level(x, problem, moved, track) for x in problem.levels))


def _level(level: Level, given: Problem, moved: Problem, track: Track) -> Level:
    world, place = track.world, moved.places(np.arange(moved.system.size))
    cells, charges = np.zeros((2, len(track.poses)), int)
    cells[track.stops] = track.lattice_states
    for name in world.chargers:
        charges |= track.is_stop & world.regions[name].contains(track.poses[:, :2])
    # The lattice's way on to a charger may have been priced as if it were straightened.
    least = np.where(track.is_stop, level.least_at_end[cells], 0.0)
    least = np.where(least > 0, level.low + (least - level.low) / min(world.pace, 1.0), 0.0)
    alike = np.zeros(len(place), int)  # a state of the lattice with the same task done
    if given.tasks and moved.tasks:
        for task in range(len(moved.tasks.tasks)):
            alike[moved.tasks.completes == task] = (given.tasks.completes == task).argmax()
    battery = world.supplies.battery if level.drain else None
    return replace(
        level,
        gain=(level.gain[cells] * charges)[place],
        on_arrival=level.on_arrival[alike],
        one_off=level.one_off[alike],
        least_at_end=least[place],
        drain=(lambda a, b: track.lengths(a, b) / battery.range) if battery else None,
    )
