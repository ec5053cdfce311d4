"""The embedded broker, as a child process. It reads its orders from a line, and prints its port."""

import asyncio
import hmac
import json
import logging
import math
import socket
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin

_LOOK_S = 0.5
_CONNECT_S = 30.0  # for a client to say who it is


class OneUser(BaseAuthPlugin):  # type: ignore[misc]
    @dataclass
    class Config:
        username: str = ""
        password: str = ""  # empty: anyone may connect

    async def authenticate(self, *, session: Any) -> bool:
        given, wanted = (
            f"{who.username}\0{who.password}".encode() for who in (session, self.config)
        )
        return not self.config.password or hmac.compare_digest(given, wanted)


class WatchfulBroker(Broker):  # type: ignore[misc]
    """Drops a client that is silent for 1.5 times its keep-alive, as MQTT asks and amqtt does not.

    A PC that loses power closes no socket, so its last will would otherwise never be sent.
    """

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        heard_s, feed = time.monotonic(), reader.feed_data

        def note(data: Any) -> None:
            nonlocal heard_s
            heard_s = time.monotonic()
            feed(data)

        async def watch() -> None:
            while time.monotonic() - heard_s < self._patience_s(writer):  # noqa: ASYNC110
                await asyncio.sleep(_LOOK_S)
            writer.transport.abort()

        reader.feed_data = note  # type: ignore[method-assign]
        watching = asyncio.create_task(watch())
        try:
            await super().stream_connected(reader, writer, listener_name)
        finally:
            watching.cancel()

    def _patience_s(self, writer: asyncio.StreamWriter) -> float:
        peer = (writer.get_extra_info("peername") or ())[:2]
        for session, _ in reversed(self._sessions.values()):
            if (session.remote_address, session.remote_port) == peer:
                return 1.5 * session.keep_alive or math.inf
        return _CONNECT_S


async def _start(host: str, port: int, user: dict[str, str]) -> int:
    if not port:
        with socket.create_server((host, 0)) as probe:
            port = probe.getsockname()[1]
    listener = {"type": "tcp", "bind": f"{host}:{port}"}
    await WatchfulBroker(
        {"listeners": {"default": listener}, "plugins": {f"{__name__}.OneUser": user}}
    ).start()
    return port


async def _serve(host: str, ports: list[int], user: dict[str, str]) -> None:
    for port in ports:
        with suppress(BrokerError, OSError):  # taken
            print(await _start(host, port, user), flush=True)
            await asyncio.to_thread(sys.stdin.read)  # until the parent goes
            return


if __name__ == "__main__":
    logging.disable()
    asyncio.run(_serve(**json.loads(sys.stdin.readline())))
