"""Bring boxes and people into a scene, each at its time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mtl_planner.simulation.robot import with_box
from mtl_planner.simulation.scene import Person, Scene

Row = tuple[float, ...]  # t, x0, y0, x1, y1


def rows(numbers: Sequence[float]) -> list[Row]:
    """Split a flat list, which is all that a ROS parameter can hold."""
    return [tuple(numbers[i : i + 5]) for i in range(0, len(numbers), 5)]


class Script:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._grid = scene, scene.grid
        self._mapped: list[Row] = []
        self._entered: list[Row] = []

    def play(
        self,
        time: float,
        *,
        mapped: Sequence[Row] = (),
        pallets: Sequence[Row] = (),
        people: Sequence[Row] = (),
    ) -> None:
        """Make the scene what it is due to be at `time`. The rows may differ from call to call.

        `mapped` boxes join the map, and `pallets` do not. `people` walk from x0, y0 to x1, y1.
        """
        scene = self._scene
        if (boxes := [row[1:] for row in mapped if row[0] <= time]) != self._mapped:
            self._mapped = boxes
            scene.set_map(reduce(with_box, boxes, self._grid))
        scene.boxes = [row[1:] for row in pallets if row[0] <= time]
        due = [row for row in people if row[0] <= time]
        scene.people += [
            Person(np.reshape(row[1:], (2, 2))) for row in due if row not in self._entered
        ]
        self._entered = due
