"""Maps from the topic `map`, with the patches that a costmap sends between its whole grids."""

from __future__ import annotations

import array
from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile

from mtl_planner.ros.base import BaseNode

try:
    from map_msgs.msg import OccupancyGridUpdate
except ImportError:
    OccupancyGridUpdate = None


class MapSource:
    """Calls `deliver(message)` with the whole grid, after each map and after each patch."""

    def __init__(self, node: BaseNode, deliver: Callable[[OccupancyGrid], None]) -> None:
        self._node, self._deliver = node, deliver
        self._map: OccupancyGrid | None = None
        topic = node.listen_latched(OccupancyGrid, 'map', self._on_map).topic_name
        if OccupancyGridUpdate:
            for name in {f'{topic}_updates', node.resolve_topic_name('costmap_updates')}:
                node.listen(OccupancyGridUpdate, name, self._on_update, QoSProfile(depth=50))

    def _on_map(self, message: OccupancyGrid) -> None:
        self._map = message
        self._deliver(message)

    def _on_update(self, update: Any) -> None:
        if not self._map:
            return
        info, data = self._map.info, np.array(self._map.data, np.int8)
        right, top = update.x + update.width, update.y + update.height
        within = min(update.x, update.y) >= 0 and right <= info.width and top <= info.height
        sizes = (data.size, len(update.data))
        if not within or sizes != (info.width * info.height, update.width * update.height):
            warning = 'A costmap update does not fit the map, and is left out.'
            self._node.get_logger().warning(warning, throttle_duration_sec=10.0)
            return
        patch = np.reshape(update.data, (update.height, update.width))
        data.reshape(info.height, info.width)[update.y : top, update.x : right] = patch
        whole = array.array('b', data.tobytes())
        self._on_map(OccupancyGrid(header=self._map.header, info=info, data=whole))
