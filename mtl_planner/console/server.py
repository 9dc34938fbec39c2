"""Serve the page's files and its WebSocket, from a thread of their own.

A page sends requests, {"id": 1, "do": "cancel", ...}, and is sent frames, {"topics": {...},
"replies": [...]}. It answers each frame with "ack", and gets no other until it has.
"""

from __future__ import annotations

import asyncio
import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from mtl_planner.console.access import Access, is_own_origin
from mtl_planner.console.exchange import Exchange, Page
from mtl_planner.errors import InputError

try:
    from aiohttp import WSCloseCode, WSMsgType, web
except ImportError:
    raise InputError(
        'the console needs aiohttp: pip install aiohttp, or apt install python3-aiohttp'
    ) from None

MOST_PAGES = 16
MOST_UNANSWERED = 32  # requests of one page
MESSAGE_BYTES = 1_000_000
HEADER_BYTES = 65_536  # a browser sends the cookies of every application on the host in one
ACK_SECONDS = 10.0  # after which a page that takes no frames is dropped
FRAME_SECONDS = 0.03

_STATIC = Path(__file__).parent / 'static'
_DEBIAN_LEAFLET = Path('/usr/share/javascript/leaflet')
_TYPES = {
    '.html': 'text/html',
    '.js': 'text/javascript',
    '.css': 'text/css',
    '.svg': 'image/svg+xml',
}
_HEADERS = {
    'Cache-Control': 'no-store',
    'Cross-Origin-Opener-Policy': 'same-origin',
    'Cross-Origin-Resource-Policy': 'same-origin',
    'Referrer-Policy': 'no-referrer',
    'X-Content-Type-Options': 'nosniff',
}


@contextmanager
def serving(exchange: Exchange, access: Access) -> Iterator[Access]:
    """Serve the console until the block ends. Yield `access` with the port that it has."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name='console server', daemon=True)
    server = _Server(exchange, access)
    thread.start()
    try:
        yield asyncio.run_coroutine_threadsafe(server.start(), loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(server.stop(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


class _Server:
    def __init__(self, exchange: Exchange, access: Access) -> None:
        self._exchange, self._access = exchange, access
        self._files = _files()
        self._runner: web.AppRunner | None = None

    async def start(self) -> Access:
        app = web.Application(client_max_size=1024)
        app.router.add_get('/{name:.*}', self._get)
        # A log would hold the token.
        self._runner = web.AppRunner(app, access_log=None, max_field_size=HEADER_BYTES)
        await self._runner.setup()
        host, port = self._access.host, self._access.port
        try:
            await web.TCPSite(self._runner, host, port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, 'errno', None) or 0
            cause = os.strerror(number) if number > 0 else 'it is no address of this machine'
            raise InputError(
                f'cannot listen on {host}, port {port}: {cause}. Port 0 takes any that is free'
            ) from None
        self._access = replace(self._access, port=self._runner.addresses[0][1])
        return self._access

    async def stop(self) -> None:
        if self._runner:
            for handler in self._runner.server.connections if self._runner.server else ():
                if handler.transport:
                    handler.transport.abort()  # a page that does not read would delay the exit
            await self._runner.cleanup()

    async def _get(self, request: web.Request) -> web.StreamResponse:
        name, access = request.match_info['name'] or 'index.html', self._access
        host, origin = request.headers.get('Host', ''), request.headers.get('Origin')
        cookie = f'mtl_console_{access.port}'  # a browser shares cookies between ports
        token = request.query.get('token', '')
        tokens = [token] if token else _cookies(request, cookie) or ['']
        if not access.knows_host(host):
            return _refusal(403, 'The console does not go by this name. Use its IP address.')
        if (origin is not None or name == 'socket') and not is_own_origin(origin or '', host):
            return _refusal(403, 'Only the console’s own page may ask for this.')
        if not any(map(access.knows_token, tokens)):
            return _refusal(401, 'Open the address that the console printed, with its token.')
        if name == 'socket':
            return await self._converse(request)
        if name in self._files:
            kind = _TYPES[Path(name).suffix]
            response = web.Response(body=self._files[name], content_type=kind, charset='utf-8')
        elif picture := self._exchange.pictures.get(name):
            response = web.Response(body=picture, content_type='image/png')
        else:
            return _refusal(404, 'There is no such file.')
        response.headers.update(_HEADERS)
        response.headers['Content-Security-Policy'] = (
            f"default-src 'self'; connect-src 'self' ws://{host} wss://{host}; "
            "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
        )
        if access.token:
            response.set_cookie(cookie, access.token, httponly=True, samesite='Strict')
        return response

    async def _converse(self, request: web.Request) -> web.StreamResponse:
        exchange, page = self._exchange, Page()
        if len(exchange.pages) >= MOST_PAGES:
            return _refusal(503, f'{MOST_PAGES} pages are open already.')
        socket = web.WebSocketResponse(max_msg_size=MESSAGE_BYTES, compress=False, timeout=1.0)
        exchange.pages = (*exchange.pages, page)
        try:
            await socket.prepare(request)
            await _Conversation(socket, exchange, page).run()
        finally:
            page.is_open = False
            exchange.pages = tuple(other for other in exchange.pages if other is not page)
        return socket


class _Conversation:
    def __init__(self, socket: web.WebSocketResponse, exchange: Exchange, page: Page) -> None:
        self._socket, self._exchange, self._page = socket, exchange, page
        self._acked = asyncio.Event()
        self._unanswered = 0

    async def run(self) -> None:
        tasks = [asyncio.create_task(self._read()), asyncio.create_task(self._write())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        with suppress(asyncio.TimeoutError):
            await asyncio.wait_for(self._socket.close(code=WSCloseCode.POLICY_VIOLATION), 2.0)

    async def _read(self) -> None:
        """Pass requests on, until the page leaves or breaks the protocol."""
        async for message in self._socket:
            if message.data == 'ack':
                self._acked.set()
                continue
            request = _request(message.data) if message.type is WSMsgType.TEXT else None
            self._unanswered += 1
            if request is None or self._unanswered > MOST_UNANSWERED:
                return
            self._page.requests.append(request)

    async def _write(self) -> None:
        page, sent = self._page, dict[str, str]()
        while True:
            # Replies are taken first, so that none arrives ahead of the state that it speaks of.
            replies = [page.replies.popleft() for _ in range(len(page.replies))]
            latest = self._exchange.topics.latest | page.topics.latest
            news = [f'"{name}":{text}' for name, text in latest.items() if sent.get(name) != text]
            if news or replies:
                frame = f'{{"topics":{{{",".join(news)}}},"replies":[{",".join(replies)}]}}'
                sent, self._unanswered = latest, self._unanswered - len(replies)
                await asyncio.wait_for(self._deliver(frame), ACK_SECONDS)
            await asyncio.sleep(FRAME_SECONDS)

    async def _deliver(self, frame: str) -> None:
        self._acked.clear()
        await self._socket.send_str(frame)
        await self._acked.wait()


def _cookies(request: web.Request, name: str) -> list[str]:
    """Return the values of this name. aiohttp 3.8's parser trips over the cookies of others."""
    pairs = ';'.join(request.headers.getall('Cookie', ())).split(';')
    split = (pair.strip().partition('=') for pair in pairs)
    return [value for key, _, value in split if key == name]


def _request(text: str) -> dict[str, Any] | None:
    try:
        request = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return request if isinstance(request, dict) and type(request.get('id')) is int else None


def _refusal(status: int, text: str) -> web.Response:
    return web.Response(status=status, text=f'{text}\n', headers=_HEADERS)


def _files() -> dict[str, bytes]:
    """Read all that is ever served, so that no request names a path on the disk."""
    paths = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob('*.*')}
    leaflet = _leaflet()
    paths |= {name: leaflet / name for name in ('leaflet.js', 'leaflet.css')}
    return {name: path.read_bytes() for name, path in paths.items() if path.suffix in _TYPES}


def _leaflet() -> Path:
    with suppress(ImportError):
        return Path(import_module('xstatic.pkg.leaflet').BASE_DIR)
    if (_DEBIAN_LEAFLET / 'leaflet.js').exists():
        return _DEBIAN_LEAFLET
    raise InputError(
        'the console draws with Leaflet: pip install XStatic-Leaflet, or apt install libjs-leaflet'
    )
