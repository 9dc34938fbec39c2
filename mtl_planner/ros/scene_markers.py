"""What the simulator's map does not show, for RViz: pallets as cubes, and people as cylinders."""

from __future__ import annotations

from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from mtl_planner.ros import convert
from mtl_planner.simulation.scene import Scene
from mtl_planner.world.trajectory import Pose

_HEIGHT = 0.3  # m
_COLOURS = {
    Marker.CUBE: ColorRGBA(r=0.66, g=0.4, b=0.16, a=1.0),
    Marker.CYLINDER: ColorRGBA(r=0.1, g=0.6, b=0.45, a=1.0),
}


def scene_markers(scene: Scene, head: Header) -> MarkerArray:
    """Return markers that replace all earlier ones."""
    shapes = [  # kind, centre, width, depth
        (Marker.CUBE, Pose((x0 + x1) / 2, (y0 + y1) / 2), abs(x1 - x0), abs(y1 - y0))
        for x0, y0, x1, y1 in scene.boxes
    ]
    for person in scene.people:
        x, y = person.point
        shapes.append((Marker.CYLINDER, Pose(x, y), 2 * person.radius, 2 * person.radius))
    markers = [
        Marker(
            header=head,
            ns='scene',
            id=number,
            type=kind,
            pose=convert.write_pose(centre),
            scale=Vector3(x=float(width), y=float(depth), z=_HEIGHT),
            color=_COLOURS[kind],
        )
        for number, (kind, centre, width, depth) in enumerate(shapes)
    ]
    return MarkerArray(markers=[Marker(header=head, action=Marker.DELETEALL), *markers])
