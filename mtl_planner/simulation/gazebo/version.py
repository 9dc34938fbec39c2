"""What differs between Gazebo's releases: Fortress is 6, Harmonic 8 and Ionic 9."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

from mtl_planner.simulation.gazebo.sdf import tag, values


@dataclass(frozen=True)
class GazeboVersion:
    """Each version gets its own spellings. Up to Fortress, Gazebo was called Ignition."""

    major: int

    @property
    def brand(self) -> str:
        return 'ignition' if self.major < 7 else 'gz'

    @property
    def command(self) -> list[str]:
        tool = ['ign', 'gazebo'] if self.major < 7 else ['gz', 'sim']
        return [*tool, '--force-version', str(self.major)]

    @property
    def sensor_frame_tag(self) -> str:
        return f'{self.brand}_frame_id' if self.major < 9 else 'frame_id'

    def system(self, name: str, **settings: Any) -> Element:
        """Return the plugin for a system, such as DiffDrive."""
        project = (self.brand, 'gazebo' if self.major < 7 else 'sim')
        words = [word.lower() for word in re.findall('[A-Z][a-z]*', name)]
        return tag(
            'plugin',
            *values(**settings),
            filename='-'.join([*project, *words, 'system']),
            name='::'.join([*project, 'systems', name]),
        )
