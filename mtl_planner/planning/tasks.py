"""Doing a task is an action, so it is an edge of the transition system, as a move or a wait is.

Each state s in a task's region gets a twin, *at work in s*, and for each task a state *done in s*:

    s  --1 tick-->  at work in s  --the task's other ticks-->  done in s

Only the last has the label `done(task)`. It lasts one tick: it has the edges of s, so that a wait
there leads back to s. Both are otherwise labelled as s is. A path is thus the whole plan, and
says which task is done where and when.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.world.system import TransitionSystem

NO_TASK = -1


class Task(NamedTuple):
    name: str
    region: np.ndarray  # the mask of the world's states at which it can be done
    ticks: int
    recurs: bool


class Work(NamedTuple):
    """A task as a plan does it, from the tick `start` to the tick `end`, when it is done."""

    task: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class TaskSystem:
    """A world's transition system, with the states and edges of some tasks added after its own.

    Attributes:
        place: (states,) The world's state at which each state is.
        completes: (states,) The number of the task that is done there, or NO_TASK.
        move: (edges,) The world's edge that each edge follows, or -1 for a part of a task.
    """

    world: TransitionSystem
    tasks: Sequence[Task]
    system: TransitionSystem
    place: np.ndarray
    completes: np.ndarray
    move: np.ndarray

    @classmethod
    def of(cls, world: TransitionSystem, tasks: Sequence[Task]) -> TaskSystem:
        """A task is done standing, so it needs a self-loop, and costs what waiting there does."""
        loops = np.flatnonzero(world.source == world.target)
        standing = np.full(world.size, np.inf)
        standing[world.source[loops]] = world.cost[loops]
        regions = [np.flatnonzero(task.region & np.isfinite(standing)) for task in tasks]
        sites = np.unique(np.concatenate(regions))
        twin = np.full(world.size, -1)
        twin[sites] = at_work = world.size + np.arange(len(sites))

        place, completes = (
            [np.arange(world.size), sites],
            [np.full(world.size + len(sites), NO_TASK)],
        )
        # Edges as (source, target, ticks): first those that set off from a state of the world.
        begun, going_on = [(sites, at_work, 1)], [(at_work, at_work, 1)]
        for number, (task, states) in enumerate(zip(tasks, regions, strict=True)):
            # No edge may lead from a done state to itself, so a task of one tick takes turns.
            for _ in range(2 if task.ticks == 1 and task.recurs else 1):
                done = sum(map(len, place)) + np.arange(len(states))
                place.append(states)
                completes.append(np.full(len(states), number))
                if task.ticks == 1:
                    begun.append((states, done, 1))
                else:
                    going_on.append((twin[states], done, task.ticks - 1))
        places, completed = np.concatenate(place), np.concatenate(completes)

        def edges(groups: list[tuple[np.ndarray, np.ndarray, int]]) -> _Edges:
            source, target = (np.concatenate([group[i] for group in groups]) for i in (0, 1))
            ticks = np.repeat([group[2] for group in groups], [len(group[0]) for group in groups])
            cost = standing[places[source]] * ticks
            return _Edges(source, target, cost, ticks, np.full(len(source), -1))

        moves = np.arange(len(world.source))
        own = _joined(
            _Edges(world.source, world.target, world.cost, world.duration, moves), edges(begun)
        )
        done = np.flatnonzero(completed != NO_TASK)
        which, copied = own.system(len(places)).edges_from(places[done])
        onward = own.only(copied)._replace(source=done[which])
        every = _joined(own, edges(going_on), onward.only(onward.source != onward.target))
        cells = None if world.cells is None else world.cells[places]
        return cls(world, tasks, every.system(len(places), cells), places, completed, every.move)

    def done(self, name: str) -> np.ndarray:
        """Return the mask of the states at which a task has just been completed."""
        return self.completes == [task.name for task in self.tasks].index(name)

    def work(self, path: np.ndarray) -> list[Work]:
        """Return the tasks that a path does, in their order."""
        ends = self._ends(path).tolist()
        tasks = (self.tasks[self.completes[path[end]]] for end in ends)
        return [
            Work(task.name, end - task.ticks, end) for task, end in zip(tasks, ends, strict=True)
        ]

    def without(self, path: np.ndarray, work: Work) -> np.ndarray:
        """Return a path that waits where this one does a task."""
        waiting = path.copy()
        waiting[work.start + 1 : work.end + 1] = self.place[path[work.end]]
        waiting[work.end + 1 :][_while_same(path[work.end + 1 :], path[work.end])] = waiting[
            work.end
        ]
        return waiting

    def in_order(self, path: np.ndarray) -> np.ndarray:
        """Put right what a method need not mind. None of it changes where the robot is, or when.

        A wait at a done state is a wait at its place, and so is work that is never completed.
        """
        stays = self.system.stays(path)
        tidy = path.copy()
        for i in np.flatnonzero(stays.state >= self.world.size).tolist():
            state, arrival = stays.state[i], stays.arrival[i]
            end = stays.arrival[i + 1] if i + 1 < len(stays.state) else len(path)
            if self.completes[state] != NO_TASK and stays.departure[i] > arrival:
                tidy[arrival + 1 : end] = self.place[state]
            elif self.completes[state] == NO_TASK and end == len(path):
                tidy[arrival:] = self.place[state]
        for work in self.repeats(tidy):
            tidy = self.without(tidy, work)
        return tidy

    def repeats(self, path: np.ndarray) -> list[Work]:
        """Return each time that a path does a task again, though it does not recur."""
        to_do, repeated = {task.name for task in self.tasks if not task.recurs}, []
        recurring = {task.name for task in self.tasks} - to_do
        for work in self.work(path):
            if work.task not in to_do | recurring:
                repeated.append(work)
            to_do.discard(work.task)
        return repeated

    def _ends(self, path: np.ndarray) -> np.ndarray:
        arrivals = np.flatnonzero(path[1:] != path[:-1]) + 1
        return arrivals[self.completes[path[arrivals]] != NO_TASK]


class _Edges(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    ticks: np.ndarray
    move: np.ndarray

    def only(self, rows: np.ndarray) -> _Edges:
        return _Edges(*(column[rows] for column in self))

    def system(self, size: int, cells: np.ndarray | None = None) -> TransitionSystem:
        source, target, ticks = (
            x.astype(np.int32) for x in (self.source, self.target, self.ticks)
        )
        return TransitionSystem(size, source, target, self.cost, cells, ticks)


def _joined(*parts: _Edges) -> _Edges:
    """Return some edges as one table, sorted by source."""
    edges = _Edges(*map(np.concatenate, zip(*parts, strict=True)))
    return edges.only(np.argsort(edges.source, kind='stable'))


def _while_same(states: np.ndarray, state: int) -> np.ndarray:
    return np.logical_and.accumulate(states == state)
