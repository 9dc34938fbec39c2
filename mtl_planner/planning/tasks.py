"""Doing a task is an action, so it is an edge of the transition system, as a move or a wait is.

Each state s in a task's region gets a twin, *at work in s*, and for each task a state *done in s*:

    s  --1 tick-->  at work in s  --the task's other ticks-->  done in s

Only the last has the label `done(task)`. It lasts one tick: it has the edges of s, so that a wait
there leads back to s. Both are otherwise labelled as s is. A path is thus the whole plan, and
says which task is done where and when.

A task that takes no time needs no twin: each edge that leads to s also leads to done in s.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.world.system import TransitionSystem

NO_TASK = -1


class TaskSpec(NamedTuple):
    name: str
    at: str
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
    tasks: Sequence[TaskSpec]
    system: TransitionSystem
    place: np.ndarray
    completes: np.ndarray
    move: np.ndarray

    @classmethod
    def of(cls, world: TransitionSystem, tasks: Sequence[TaskSpec]) -> TaskSystem:
        """A task is done standing, so it needs a self-loop, and costs what waiting there does."""
        loops = np.flatnonzero(world.source == world.target)
        standing = np.full(world.size, np.inf)
        standing[world.source[loops]] = world.cost[loops]
        can_stand = np.isfinite(standing)
        regions = [np.flatnonzero(task.region & (can_stand | (not task.ticks))) for task in tasks]
        sites = np.unique(np.concatenate(regions))
        sites = sites[can_stand[sites]]
        twin = np.full(world.size, -1)
        twin[sites] = at_work = world.size + np.arange(len(sites))

        place = [np.arange(world.size), sites]  # of each state, in blocks
        completes = [np.full(world.size + len(sites), NO_TASK)]

        def standing_edges(source: np.ndarray, target: np.ndarray, ticks: int) -> _Edges:
            cost, count = ticks * standing[np.concatenate(place)[source]], len(source)
            return _Edges(source, target, cost, np.full(count, ticks), np.full(count, -1))

        moves = np.arange(len(world.source))
        from_world = [_Edges(world.source, world.target, world.cost, world.duration, moves)]
        from_world.append(standing_edges(sites, at_work, 1))
        from_twins = [standing_edges(at_work, at_work, 1)]
        for number, (task, states) in enumerate(zip(tasks, regions, strict=True)):
            # No edge may lead from a done state to itself, so the quickest tasks take turns.
            for _ in range(2 if task.ticks <= 1 and task.recurs else 1):
                done = sum(map(len, place)) + np.arange(len(states))
                place.append(states)
                completes.append(np.full(len(states), number))
                if not task.ticks:
                    arrivals = from_world[0].only(np.isin(world.target, states))
                    ends = done[np.searchsorted(states, arrivals.target)]
                    from_world.append(arrivals._replace(target=ends))
                elif task.ticks == 1:
                    from_world.append(standing_edges(states, done, 1))
                else:
                    from_twins.append(standing_edges(twin[states], done, task.ticks - 1))
        places, completed = np.concatenate(place), np.concatenate(completes)

        # Each done state gets a copy of the edges that leave its place.
        own, done = _joined(*from_world), np.flatnonzero(completed != NO_TASK)
        which, copied = own.system(len(places)).edges_from(places[done])
        from_done = own.only(copied)._replace(source=done[which])
        edges = _joined(own, *from_twins, from_done.only(from_done.source != from_done.target))
        cells = None if world.cells is None else world.cells[places]
        return cls(world, tasks, edges.system(len(places), cells), places, completed, edges.move)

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

    def swapped(self, path: np.ndarray, one: str, other: str) -> np.ndarray:
        """Return a path with two tasks in each other's turn. They must differ only in name."""
        a, b = np.flatnonzero(self.done(one)), np.flatnonzero(self.done(other))
        twin = np.arange(len(self.place))
        twin[a], twin[b] = b, a
        return twin[path]

    def without(self, path: np.ndarray, work: Work) -> np.ndarray:
        """Return a path that waits where this one does a task."""
        done, waiting = path[work.end], path.copy()
        # The done state lasts for as long as the move out of it does.
        lasts = int(np.append(path[work.end :] != done, True).argmax())
        at_work = (path[: work.end] >= self.world.size) & (
            self.completes[path[: work.end]] == NO_TASK
        )
        began = np.flatnonzero(~at_work)[-1]
        waiting[began + 1 : work.end + lasts] = self.place[done]
        return waiting

    def in_order(self, path: np.ndarray) -> np.ndarray:
        """Put right what a method need not mind. None of it changes where the robot is, or when.

        Work that is never completed is a wait, and so is a task that may not be done again.
        """
        tidy = self.with_plain_waits(path)
        if tidy[-1] >= self.world.size and self.completes[tidy[-1]] == NO_TASK:
            tidy[self.system.stays(tidy).arrival[-1] :] = self.place[tidy[-1]]
        for work in self.repeats(tidy):
            tidy = self.without(tidy, work)
        return tidy

    def with_plain_waits(self, path: np.ndarray) -> np.ndarray:
        """Return a path in which each wait at a done state is a wait at its place instead."""
        stays, plain = self.system.stays(path), path.copy()
        ends = np.append(stays.arrival[1:], len(path))
        waits = (self.completes[stays.state] != NO_TASK) & (stays.departure > stays.arrival)
        for i in np.flatnonzero(waits):
            plain[stays.arrival[i] + 1 : ends[i]] = self.place[stays.state[i]]
        return plain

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
