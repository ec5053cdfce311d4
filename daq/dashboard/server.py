"""Serves the page, and answers its questions.

The page asks for the state a few times a second, and each answer is made when it is asked for. So
nothing queues up for a slow browser, and one that comes back has missed nothing that is still kept.
"""

import asyncio
import logging
import socket
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager

import msgspec
import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from daq.dashboard.access import Guard
from daq.dashboard.address import password_for
from daq.dashboard.changes import Changes
from daq.dashboard.job_list import jobs_shown
from daq.dashboard.subject import Subject, Workplace, recording_of
from drivers.errors import InputError

_CONNECTIONS = 200


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are the command's


async def serve(
    subject: Subject, listener: socket.socket, stop: asyncio.Event, more: Sequence[BaseRoute] = ()
) -> None:
    """`more` are the routes of further pages."""
    application = _application(subject)
    application.router.routes[:0] = more
    await host(application, subject.run, listener, stop)


async def host(
    application: ASGIApp,
    work: Callable[[], Coroutine[None, None, None]],
    listener: socket.socket,
    stop: asyncio.Event,
) -> None:
    """Serves the application behind the guard, and does `work` beside it, until `stop`."""
    logging.getLogger("uvicorn.error").setLevel(logging.ERROR)  # a bad request is not news
    config = uvicorn.Config(
        Guard(application, password_for(listener.getsockname()[0])),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        limit_concurrency=_CONNECTIONS,
    )
    server = _Server(config)
    async with asyncio.TaskGroup() as group:
        group.create_task(server.serve([listener]))
        running = group.create_task(work())
        await stop.wait()
        running.cancel()
        server.should_exit = server.force_exit = True
        for connection in list(server.server_state.connections):  # a stalled one would be awaited
            connection.transport.abort()


def _application(subject: Subject) -> Starlette:
    workplace = subject if isinstance(subject, Workplace) else None

    def state(request: Request) -> object:
        recording = recording_of(request)
        return subject.state(recording) | {
            "writable": workplace is not None and not workplace.read_only,
            "files": workplace is not None and workplace.folder(recording) is not None,
        }

    def result(request: Request) -> object:
        asked = request.query_params
        return subject.board(recording_of(request)).page(asked["of"], int(asked["number"]))

    def listing(request: Request) -> object:
        asked, board = request.query_params, subject.board(recording_of(request))
        filters = asked.get("filters", "").split("\n")
        return board.listing(asked["of"], asked["shown"], filters, int(asked["page"]))

    def jobs(request: Request) -> object:
        return jobs_shown(subject.board(recording_of(request)).logbook)

    return Starlette(
        routes=[
            _route("/state", state),
            _route("/result", result),
            _route("/list", listing),
            _route("/jobs", jobs),
            *(Changes(workplace).routes() if workplace else ()),
            Mount("/", StaticFiles(packages=[(__package__, "static")], html=True)),
        ]
    )


def _route(path: str, answer: Callable[[Request], object]) -> Route:
    async def endpoint(request: Request) -> Response:  # on the loop, where the boards are changed
        try:
            return Response(msgspec.json.encode(answer(request)), media_type="application/json")
        except (LookupError, ValueError):
            return PlainTextResponse("There is no such result or recording.", 404)
        except InputError as error:
            return PlainTextResponse(str(error), 404)

    return Route(path, endpoint)
