"""The console's guards and limits, through plain HTTP and WebSocket on loopback."""

import asyncio
import http.client
import socket
from contextlib import asynccontextmanager, closing

import aiohttp
import pytest
from console_process import PATIENCE, WORKSHOP, console, workshop_in

from mtl_planner import InputError
from mtl_planner.cli.main import main
from mtl_planner.console import server
from mtl_planner.console.access import Access
from mtl_planner.console.exchange import Exchange

TOKEN = 'sixteen-or-more-letters'


def get(access, path='/', method='GET', **headers):
    with closing(http.client.HTTPConnection('127.0.0.1', access.port, timeout=PATIENCE)) as link:
        link.request(method, path, headers=headers)
        response = link.getresponse()
        response.body = response.read()
        return response


@pytest.fixture(scope='module')
def open_access():
    with server.serving(Exchange(), Access.at(port=0)) as access:
        yield access


def test_it_listens_on_loopback_and_forbids_frames_and_outside_content(open_access):
    assert open_access.url == f'http://127.0.0.1:{open_access.port}/'
    policy = get(open_access).getheader('Content-Security-Policy')
    assert "default-src 'self'" in policy and "frame-ancestors 'none'" in policy


@pytest.mark.parametrize(
    ('path', 'headers', 'status'),
    [
        ('/leaflet.js', {}, 200),
        ('/', {'Host': 'localhost:9000'}, 200),  # through a tunnel
        ('/', {'Host': 'other.example'}, 403),
        ('/', {'Host': 'localhost.other.example'}, 403),
        ('/', {'Host': 'localhost; script-src *'}, 403),
        ('/', {'Origin': 'http://other.example'}, 403),
        ('/socket', {}, 403),
        ('/socket', {'Origin': 'null'}, 403),
        ('/socket', {'Origin': 'http://127.0.0.1:1'}, 403),
        ('/../server.py', {}, 404),
        ('/js/%2e%2e/%2e%2e/server.py', {}, 404),
    ],
)
def test_who_is_served(open_access, path, headers, status):
    assert get(open_access, path, **headers).status == status


def test_nothing_can_be_posted(open_access):
    assert get(open_access, method='POST').status == 405


def test_a_token_guards_every_file_and_the_socket():
    with server.serving(Exchange(), Access.at(port=0, token=TOKEN)) as access:
        own = {'Origin': f'http://127.0.0.1:{access.port}'}
        for path in ('/', '/js/main.js', '/socket', '/?token=wrong', '/?token=%C3%A9'):
            assert get(access, path, **own).status == 401
        cookie = get(access, f'/?token={TOKEN}').getheader('Set-Cookie')
        assert 'HttpOnly' in cookie and 'SameSite=Strict' in cookie
        assert get(access, '/js/main.js', Cookie=cookie.split(';')[0]).status == 200


@pytest.mark.parametrize('token', ['', TOKEN])
@pytest.mark.parametrize(
    'other',
    [
        'view={"zoom": 2, "a": "b"}',
        'name=two words',
        'a/b=1',
        'a="',
        'bare',
        'a=é',
        'NAME=stale',
        pytest.param('; '.join(f'part{i}={"x" * 4000}' for i in range(12)), id='large'),
    ],
)
def test_the_cookies_of_other_applications_on_the_host_do_no_harm(token, other):
    with server.serving(Exchange(), Access.at(port=0, token=token)) as access:
        name = f'mtl_console_{access.port}'
        other, ours = other.replace('NAME', name), f'{name}={token}'
        assert get(access, Cookie=f'{other}; {ours}').status == 200
        assert get(access, Cookie=f'{ours}; {other}').status == 200
        assert get(access, Cookie=f'{other}; not_{ours}').status == (401 if token else 200)


@pytest.mark.parametrize('host', ['0.0.0.0', '::', '192.0.2.7', 'robot.example'])
def test_any_other_address_has_a_token(host):
    access = Access.at(host)  # nothing listens here
    assert len(access.token) >= 32 and access.token != Access.at(host).token
    assert access.url.endswith(f'?token={access.token}') and not access.knows_token('')
    assert access.knows_host('192.0.2.7:8740') and access.knows_host(socket.gethostname())
    assert not access.knows_host('other.example:8740')


def test_a_port_that_is_taken(open_access):
    with (
        pytest.raises(InputError, match='already in use'),
        server.serving(Exchange(), open_access),
    ):
        pass


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        (['site.yaml', '--token', 'short'], 'token: use 16'),
        (['site.yaml', '--port', '70000'], 'port: must be'),
        (['site.yaml', '--save', 'other.yaml'], '--save goes with a map'),
        (['workshop_map.yaml', '--save', 'workshop_map.yaml'], "unknown key 'image'"),
        (['workshop_map.yaml', '--save', 'nowhere/new.yaml'], 'no folder nowhere'),
        (['missing.yaml'], 'cannot be read'),
        (['grid.yaml'], 'needs a map'),
    ],
)
def test_bad_arguments(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(workshop_in(tmp_path).parent)
    (tmp_path / 'grid.yaml').write_text('grid: {width: 2, height: 2}')
    assert main(['console', '--no-browser', *arguments]) == 2
    assert cause in capsys.readouterr().err


class Client:
    """Speaks as the page does."""

    def __init__(self, link):
        self.link, self.topics, self.replies, self.asked = link, {}, {}, 0

    async def until(self, condition):
        while not condition():
            frame = await self.link.receive_json(timeout=PATIENCE)
            await self.link.send_str('ack')
            self.topics |= frame['topics']
            self.replies |= {reply['id']: reply for reply in frame['replies']}

    async def ask(self, action, **details):
        self.asked += 1
        await self.link.send_json({'id': self.asked, 'do': action, **details})
        await self.until(lambda: self.asked in self.replies)
        return self.replies[self.asked].get('error')

    async def is_dropped(self):
        while (await self.link.receive(timeout=PATIENCE)).type is aiohttp.WSMsgType.TEXT:
            pass
        return self.link.closed


@asynccontextmanager
async def clients(url, count=1):
    async with aiohttp.ClientSession() as session:
        links = [await session.ws_connect(f'{url}socket', origin=url[:-1]) for _ in range(count)]
        yield [Client(link) for link in links]


def test_the_number_of_pages_is_limited(open_access):
    async def crowd():
        async with clients(open_access.url, server.MOST_PAGES):
            return get(open_access, '/socket', Origin=open_access.url[:-1]).status

    assert asyncio.run(crowd()) == 503


@pytest.mark.parametrize(
    'messages',
    [
        ['{'],
        ['[]'],
        ['[' * 100_000],
        [' ' * server.MESSAGE_BYTES + '{"id": 1}'],
        ['{"id": 1}'] * (server.MOST_UNANSWERED + 1),
    ],
    ids=['no JSON', 'no request', 'too deep', 'too large', 'too many'],
)
def test_a_page_that_breaks_a_limit_is_dropped(messages):
    async def offend(url):
        async with clients(url) as (client,):
            for message in messages:
                await client.link.send_str(message)
            return await client.is_dropped()

    with server.serving(Exchange(), Access.at(port=0)) as access:
        assert asyncio.run(offend(access.url))


def test_a_slow_page_holds_nobody_up_and_is_dropped(monkeypatch):
    async def converse(url):
        async with clients(url, 2) as (slow, quick):
            for number in range(5):
                exchange.topics.post(load=[number] * 200_000)
                await quick.until(lambda n=number: quick.topics.get('load', [None])[0] == n)
            assert (await slow.link.receive()).type is aiohttp.WSMsgType.TEXT
            assert (await slow.link.receive(timeout=PATIENCE)).type is not aiohttp.WSMsgType.TEXT

    monkeypatch.setattr(server, 'ACK_SECONDS', 1.5)
    exchange = Exchange()
    with server.serving(exchange, Access.at(port=0)) as access:
        asyncio.run(converse(access.url))


def test_refusals_and_previews_leave_the_running_mission_alone(tmp_path):
    mission = 'F[0,5min] pick & G[0,2min] !pick'

    async def converse(url):
        async with clients(url, 2) as (page, other):
            assert await page.ask('replace', text=mission) is None
            await page.until(lambda: page.topics['status']['state'] == 'active')
            plan, site = page.topics['plan'], page.topics['site']
            without_pick = site['draft'] | {'regions': site['draft']['regions'][::2]}
            for action, details, cause in [
                ('launch', {}, 'unknown value'),
                ('replace', {}, 'text: is missing'),
                ('replace', {'text': ['F dock']}, 'expected text'),
                ('replace', {'text': 'F dokc'}, "Did you mean 'dock'"),
                ('replace', {'text': 'F dock ' * 5000}, 'past the limit'),
                ('replace', {'text': 'F dock', 'horizon': 'soon'}, 'not a time'),
                ('add', {'text': 'F dock', 'name': 'job 1'}, 'open already'),
                ('add', {'text': 'F dock', 'priority': 'high'}, 'finite number'),
                ('cancel_job', {'name': 'nobody'}, 'ended already'),
                ('task_done', {'task': {'task': 'loaded'}}, 'no longer waits'),
                ('signal', {'name': 'fire', 'value': True}, 'no signal'),
                ('time_scale', {'scale': 1000}, 'at most 20'),
                ('pallets', {'boxes': [[5, 5, 6, 6]] * 51}, 'limit of 50'),
                ('pallets', {'boxes': [[0, 0, 9, 6]]}, 'on the robot'),
                ('place', {'pose': [2, 3, 0]}, 'Cancel the mission'),
                ('save', {'revision': 'old', 'site': site['draft']}, 'changed elsewhere'),
                ('save', {'revision': site['revision'], 'site': without_pick}, "needs 'pick'"),
            ]:
                assert cause in await page.ask(action, **details)
            await page.ask('preview', serial=1, text='F drop')
            await other.ask('preview', serial=7, text='F[0,1s] drop')
            for client, status in ((page, 'optimal'), (other, 'infeasible')):
                await client.until(
                    lambda c=client: c.topics.get('preview', {}).get('working') is False
                )
                assert client.topics['preview']['status'] == status
            await page.ask('read', text='')
            assert page.topics['plan'] == plan
            assert [page.topics['status'][key] for key in ('mission', 'replans')] == [mission, 0]

    with console(workshop_in(tmp_path)) as process:
        asyncio.run(converse(process.url))
    assert (tmp_path / 'site.yaml').read_text() == WORKSHOP
