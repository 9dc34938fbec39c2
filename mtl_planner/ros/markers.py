"""Regions, the robot's outline and the mission's state, for RViz."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from mtl_planner.errors import printable
from mtl_planner.logic.normal import Literal
from mtl_planner.ros.convert import write_pose
from mtl_planner.viz.chevrons import region_chevrons
from mtl_planner.viz.outlines import outlines, outlines_along
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.regions import Circle, Mask, Polygon, Region, Shape
from mtl_planner.world.trajectory import Pose, Trajectory

_GOAL = ColorRGBA(r=0.1, g=0.6, b=0.25, a=1.0)
_AVOIDED = ColorRGBA(r=0.85, g=0.15, b=0.1, a=1.0)
_UNUSED = ColorRGBA(r=0.45, g=0.5, b=0.6, a=1.0)
_BODY = ColorRGBA(r=0.1, g=0.35, b=0.8, a=1.0)
_TEXT = ColorRGBA(r=0.95, g=0.55, b=0.0, a=1.0)
_ASCII = str.maketrans(
    dict(zip('¬◇◊□∧∨→↔', ['!', 'F ', 'F ', 'G ', '&', '|', '->', '<->'], strict=True))
)
_MOST_PIXELS = 20_000  # of a mask's outline


def region_markers(
    regions: Mapping[str, Region], literals: frozenset[Literal], head: Header
) -> list[Marker]:
    """Return each region's outline, direction and name, coloured by its part in the mission."""
    roles = {x.name: _AVOIDED for x in literals} | {x.name: _GOAL for x in literals if x.positive}
    markers: list[Marker] = []
    for name, region in regions.items():
        colour = roles.get(name, _UNUSED)
        strokes = region_chevrons(region)[:, [0, 1, 1, 2]].reshape(-1, 2)
        drawn = [*map(_outline, region.shapes), (Marker.LINE_LIST, 0.03, strokes)]
        for kind, width, points in drawn:
            marker = _marker(head, 'regions', len(markers), kind, colour)
            marker.scale = Vector3(x=width, y=width if kind == Marker.POINTS else 0.0)
            marker.points = [Point(x=x, y=y, z=0.02) for x, y in points.tolist()]
            markers += [marker] if len(points) else []
        centre = region.shapes[0].bounds.mean(axis=0)
        markers.append(_text(head, 'names', len(markers), name, centre, colour))
    return markers


def body_markers(
    body: Footprint, base: Header, way: Trajectory | None, head: Header
) -> list[Marker]:
    """Return a footprint's outline on the robot, in the frame of `base`, and along its path."""
    if not body.outline:
        return []
    drawn = [(base, outlines(body, np.zeros((1, 3))), 0.03)]
    drawn += [(head, outlines_along(body, way), 0.015)] if way else []
    markers: list[Marker] = []
    for frame, rings, width in drawn:
        marker = _marker(frame, 'footprint', len(markers), Marker.LINE_LIST, _BODY)
        marker.scale, marker.frame_locked = Vector3(x=width), frame is base
        strokes = rings.repeat(2, axis=1)[:, 1:-1].reshape(-1, 2)
        marker.points = [Point(x=x, y=y, z=0.02) for x, y in strokes.tolist()]
        markers += [marker] if len(strokes) else []
    return markers


def with_status(drawn: list[Marker], caption: str, place: np.ndarray, head: Header) -> MarkerArray:
    """Return all that is to be shown, in place of whatever was."""
    text = _text(head, 'status', 0, caption, place, _TEXT)
    return MarkerArray(markers=[Marker(header=head, action=Marker.DELETEALL), *drawn, text])


def caption_of(status: Mapping[str, Any]) -> str:
    return '\n'.join(printable(' '.join(line.split())) for line in _lines(status))


def _lines(status: Mapping[str, Any]) -> Iterator[str]:
    yield f'{status["state"]}: {status["mission"][:80]}'.rstrip(': ')
    if status['state'] == 'active' and (deadline := status.get('next_deadline')):
        yield f'next deadline in {deadline["seconds_left"]:.0f} s'
    else:
        yield status['message'].split('\n')[0][:80]
    if len(queue := status.get('queue', [])) > 1:
        names = [job['name'][:40] for job in queue if job['state'] == 'under_way']
        yield from (f'under way: {name}' for name in names[:3])


def _outline(shape: Shape) -> tuple[int, float, np.ndarray]:
    if isinstance(shape, Circle):
        angles = np.linspace(0, 2 * np.pi, 49)
        ring = shape.radius * np.stack([np.cos(angles), np.sin(angles)], 1)
        return Marker.LINE_STRIP, 0.04, shape.centre + ring
    if isinstance(shape, Polygon):
        return Marker.LINE_STRIP, 0.04, np.vstack([shape.corners, shape.corners[0]])
    assert isinstance(shape, Mask)
    padded = np.pad(shape.pixels, 1)
    inner = padded[2:, 1:-1] & padded[:-2, 1:-1] & padded[1:-1, 2:] & padded[1:-1, :-2]
    edge = np.argwhere(shape.pixels & ~inner)[:, ::-1]
    edge = edge[:: 1 + len(edge) // _MOST_PIXELS]
    size = shape.grid.resolution
    return Marker.POINTS, size, shape.grid.to_map((edge + 0.5) * size)


def _text(
    head: Header, group: str, number: int, text: str, place: np.ndarray, colour: ColorRGBA
) -> Marker:
    marker = _marker(head, group, number, Marker.TEXT_VIEW_FACING, colour)
    # RViz takes x for the width of a space, and has no letters but ASCII's.
    marker.scale, marker.pose = Vector3(x=0.1, z=0.25), write_pose(Pose(*place))
    marker.text = _in_ascii(text)
    marker.pose.position.z = 0.3
    return marker


def _in_ascii(text: str) -> str:
    """Spell operators in ASCII, take accents off, and put ? for whatever else it lacks."""
    letters = unicodedata.normalize('NFKD', text.translate(_ASCII))
    return ''.join(x if x.isascii() else '?' for x in letters if not unicodedata.combining(x))


def _marker(head: Header, group: str, number: int, kind: int, colour: ColorRGBA) -> Marker:
    return Marker(header=head, ns=group, id=number, type=kind, color=colour)
