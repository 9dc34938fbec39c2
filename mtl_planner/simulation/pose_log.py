"""The true poses of a run. A day has 1.7 million, so all but the first hour's are on disk."""

from __future__ import annotations

import struct
import weakref
from tempfile import SpooledTemporaryFile

import numpy as np

from mtl_planner.world.trajectory import Pose

_POSE = struct.Struct('3d')
_IN_MEMORY = 2_000_000  # bytes


class PoseLog:
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115  it lasts as long as the log
        self._count = 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def append(self, pose: Pose) -> None:
        self._file.write(_POSE.pack(*pose))
        self._count += 1

    def poses(self) -> np.ndarray:
        """Return them all, as rows of x, y and yaw."""
        self._file.seek(0)
        return np.frombuffer(self._file.read()).reshape(-1, 3)
