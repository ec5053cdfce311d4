"""Serves the page, and answers its questions.

The page asks for the state a few times a second, and each answer is made when it is asked for. So
nothing queues up for a slow browser, and one that comes back has missed nothing that is still kept.
"""

import asyncio
import logging
import socket
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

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
from daq.dashboard.board import Board
from drivers.errors import InputError

_CONNECTIONS = 200


class Subject(Protocol):
    """A running station, or recordings. A `recording` that is not there raises LookupError."""

    async def run(self) -> None:
        """Until cancelled."""

    def board(self, recording: int | None) -> Board: ...

    def state(self, recording: int | None) -> dict[str, object]: ...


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
    def state(request: Request) -> object:
        return subject.state(_recording(request))

    def result(request: Request) -> object:
        panel = subject.board(_recording(request)).panels[request.query_params["of"]]
        return panel.history.page(int(request.query_params["number"]))

    page = StaticFiles(packages=[(__package__, "static")], html=True)
    return Starlette(routes=[_route("/state", state), _route("/result", result), Mount("/", page)])


def _route(path: str, answer: Callable[[Request], object]) -> Route:
    async def endpoint(request: Request) -> Response:  # on the loop, where the boards are changed
        try:
            return Response(msgspec.json.encode(answer(request)), media_type="application/json")
        except (LookupError, ValueError):
            return PlainTextResponse("There is no such result or recording.", 404)
        except InputError as error:
            return PlainTextResponse(str(error), 404)

    return Route(path, endpoint)


def _recording(request: Request) -> int | None:
    text = request.query_params.get("recording")
    return int(text) if text else None
