"""Who may reach the console. The page can move a robot, so every request is checked.

Host keeps out a site that points its own name at this machine (DNS rebinding). Origin keeps out
any other site that is open in the same browser. The token keeps out the rest of the network.
"""

from __future__ import annotations

import hmac
import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass

from mtl_planner.errors import InputError

HOST, PORT = '127.0.0.1', 8740
TOKEN_VARIABLE = 'MTL_CONSOLE_TOKEN'

_TOKEN = re.compile(r'[A-Za-z0-9_.~-]{16,200}')  # needs no escaping in a URL or a cookie
_AUTHORITY = re.compile(r'(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?')


@dataclass(frozen=True)
class Access:
    """Where the console listens, and the token that it asks for. An empty token asks for none."""

    host: str
    port: int
    token: str

    @classmethod
    def at(cls, host: str = HOST, port: int = PORT, token: str = '') -> Access:
        """Return the rules for an address. Off loopback, a token is drawn if none is given.

        Args:
            host: the address to listen on.
            port: its port, or 0 for any that is free.
            token: the secret that a browser must bring.
        """
        if not host.strip():
            raise InputError('host: give an address, or 0.0.0.0 for all')
        if not 0 <= port <= 65535:
            raise InputError(f'port: must be from 0 to 65535, found {port}')
        if token and not _TOKEN.fullmatch(token):
            raise InputError('token: use 16 to 200 letters, digits or any of _ . ~ -')
        host = host.strip().strip('[]').lower()
        return cls(host, port, token or ('' if _is_loopback(host) else secrets.token_urlsafe(24)))

    @property
    def url(self) -> str:
        """The address to open, token included."""
        address = _address(self.host)
        name = socket.gethostname() if address and address.is_unspecified else self.host
        name = f'[{name}]' if ':' in name else name
        return f'http://{name}:{self.port}/' + (f'?token={self.token}' if self.token else '')

    def knows_host(self, header: str) -> bool:
        """Tell whether a Host header names this machine. A tunnel may have changed the port."""
        if not (match := _AUTHORITY.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        if _is_loopback(name) or _is_loopback(self.host):
            return _is_loopback(name)
        own = socket.gethostname().lower()
        return bool(_address(name)) or name in (self.host, own, f'{own}.local')

    def knows_token(self, token: str) -> bool:
        return not self.token or hmac.compare_digest(
            token.encode(errors='replace'), self.token.encode()
        )


def is_own_origin(origin: str, host: str) -> bool:
    """Tell whether a request comes from a page that was served under its Host header."""
    return origin.lower() in (f'http://{host.lower()}', f'https://{host.lower()}')


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name == 'localhost'
