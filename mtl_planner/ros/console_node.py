"""console_node: the console's page, for the live nodes."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass

from mtl_planner.console.access import HOST, PORT, TOKEN_VARIABLE, Access
from mtl_planner.console.dispatcher import Dispatcher
from mtl_planner.perception.settings import ScanSettings
from mtl_planner.ros.base import BaseNode, run
from mtl_planner.ros.console_backend import LiveBackend
from mtl_planner.ros.pose_source import PoseSettings
from mtl_planner.settings import setting

PERIOD = 0.05  # s


@dataclass(frozen=True)
class Parameters(ScanSettings, PoseSettings):
    host: str = setting(HOST, 'Where to listen. Off loopback it needs a token.', fixed=True)
    port: int = setting(PORT, 'Its port. 0: any that is free.', within=(0, 65535), fixed=True)
    token: str = setting('', f'What a browser must bring. Empty: ${TOKEN_VARIABLE}.', fixed=True)
    planner: str = setting('planner_node', "The planner's node name.", fixed=True)
    simulator: str = setting('sim_node', "The simulator's node name, if one runs.", fixed=True)


class ConsoleNode(BaseNode[Parameters]):
    def __init__(self) -> None:
        from mtl_planner.console.server import serving  # raises InputError if aiohttp is missing

        super().__init__('console_node', Parameters)
        settings = self.settings
        token = settings.token or os.environ.get(TOKEN_VARIABLE, '')
        access = Access.at(settings.host, settings.port, token)
        self._backend = LiveBackend(self, settings.planner, settings.simulator)
        with ExitStack() as stack:
            self._dispatcher = stack.enter_context(closing(Dispatcher(self._backend)))
            url = stack.enter_context(serving(self._dispatcher.exchange, access)).url
            self._resources = stack.pop_all()
        # Not through the logger, which would publish the token on /rosout.
        print(f'The console is at {url}', flush=True)
        self.every(PERIOD, self._step)

    def close(self) -> None:
        self._resources.close()

    def _step(self) -> None:
        self._backend.step()
        self._dispatcher.step()


def main() -> int:
    return run(ConsoleNode)


if __name__ == '__main__':
    sys.exit(main())
