"""The page's requests that do work: a mark, and a download."""

import asyncio
import json
import shutil
import tempfile
import time
from collections import deque
from pathlib import Path

import msgspec
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from daq.dashboard import downloads
from daq.dashboard.access import is_from_the_page
from daq.dashboard.subject import Workplace, recording_of
from daq.jobs.requests import REQUEST_BYTES, wish_from
from drivers.errors import InputError

MOST_A_MINUTE = 60
_BODY_S = 10.0
_SEALED_S = 4.0  # after a job's stop, the station has sealed its segment


class _Refusal(Exception):
    def __init__(self, status: int, text: str) -> None:
        self.response = PlainTextResponse(text, status)


class _Download(FileResponse):
    """Its folder goes when it has been sent, or the browser has left."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            shutil.rmtree(Path(self.path).parent, ignore_errors=True)


class Changes:
    def __init__(self, subject: Workplace) -> None:
        self._subject = subject
        self._asked_s: deque[float] = deque(maxlen=MOST_A_MINUTE)
        self._making = asyncio.Lock()
        self._ready_s = 0.0

    def routes(self) -> list[Route]:
        return [
            Route("/mark", self._mark, methods=["POST"]),
            Route("/download", self._download, methods=["POST"]),
        ]

    async def _mark(self, request: Request) -> Response:
        if self._subject.read_only:
            return PlainTextResponse("This page is read-only.", 403)
        try:
            wish = wish_from(await self._body(request))
            refusal = await self._subject.mark(recording_of(request), wish)
        except _Refusal as error:
            return error.response
        except InputError as error:
            return PlainTextResponse(f"Not done: the recording {error.cause}. {error.remedy}", 409)
        except (ValueError, LookupError) as error:
            return PlainTextResponse(f"Not done: {error}.", 400)
        if refusal:
            return PlainTextResponse(f"Not done: {refusal}.", 409)
        if wish.action in ("start", "stop"):
            self._ready_s = time.monotonic() + _SEALED_S
        return Response(b"{}", media_type="application/json")

    async def _download(self, request: Request) -> Response:
        try:
            order = msgspec.convert(await self._body(request), downloads.Order)
            folder = self._subject.folder(recording_of(request))
        except _Refusal as error:
            return error.response
        except (ValueError, LookupError) as error:
            return PlainTextResponse(f"Not understood: {error}.", 400)
        if folder is None:
            return PlainTextResponse("The recordings are not on this PC.", 404)
        if self._making.locked():
            return PlainTextResponse("Another download is being made. Try again after it.", 429)
        async with self._making:
            await asyncio.sleep(self._ready_s - time.monotonic())
            scratch, made = Path(tempfile.mkdtemp(prefix="trackdaq-")), None
            try:
                made = await downloads.make(folder, order, scratch)
            except (downloads.Failure, OSError, ValueError) as error:
                return PlainTextResponse(str(error), 409)
            finally:
                if made is None:
                    shutil.rmtree(scratch, ignore_errors=True)
        return _Download(made, filename=made.name)

    async def _body(self, request: Request) -> object:
        if not is_from_the_page(request.headers):
            raise _Refusal(403, "A change must come from the dashboard's own page.")
        now_s = time.monotonic()
        if len(self._asked_s) == MOST_A_MINUTE and now_s - self._asked_s[0] < 60:
            raise _Refusal(429, f"The page takes {MOST_A_MINUTE} changes a minute. Wait a little.")
        self._asked_s.append(now_s)
        body = b""
        try:
            async with asyncio.timeout(_BODY_S):
                async for part in request.stream():
                    body += part
                    if len(body) > REQUEST_BYTES // 2:
                        raise _Refusal(413, "That is too long.")
            return json.loads(body)
        except (TimeoutError, ClientDisconnect, RecursionError, ValueError):
            raise _Refusal(400, "The request is incomplete, or is not JSON.") from None
