"""Serial ports and TCP connections as streams of chunks, stamped as they are read."""

import asyncio
import math
import os
import select
import socket
import termios
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

import msgspec
import serial

from drivers.host_clock import arrived
from drivers.prompt import Prompt
from drivers.serial_ports import open_serial
from drivers.source import Chunk, Health, Source

PAUSE_S = 0.05  # three times a USB adapter's usual latency
_STALL_S = 2 * PAUSE_S
_READ_BYTES = 1 << 16
_WAITING_CHUNKS = 64
_CONNECT_S = 5.0


class Link:
    """An open file descriptor, read the moment that it has bytes."""

    def __init__(self, descriptor: int, port: serial.Serial | None = None) -> None:
        self._port, self._quiet = port, True
        self._descriptor, self._loop = descriptor, asyncio.get_running_loop()
        self._arrived: deque[Chunk | OSError] = deque()
        self._waiter: Prompt | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._watch: asyncio.TimerHandle | None = None
        self._empty_s = self._loop.time()  # when it was last seen to hold nothing
        self._listen()

    @property
    def baud(self) -> int | None:
        """None unless it is a serial port."""
        return self._port.baudrate if self._port else None

    def set_baud(self, baud: int) -> bool:
        """Returns whether the port can do that rate."""
        if self._port is None:
            return False
        before = self._port.baudrate
        try:
            self._port.baudrate = baud
        except (ValueError, OSError, termios.error):
            with suppress(ValueError, OSError, termios.error):
                self._port.baudrate = before
            return False
        return True

    def close(self) -> None:
        self._loop.remove_reader(self._descriptor)
        for timer in self._timer, self._watch:
            if timer:
                timer.cancel()

    def watch_for_stalls(self) -> None:
        """For a device that is timed by arrival. Bytes that may have waited for us then say so.

        They came at some time since the link was last empty, and that is added to `u_arrival_s`.
        """
        now_s = self._loop.time()
        if not has_bytes(self._descriptor):
            self._empty_s = now_s
        if self._watch:
            self._watch.cancel()
        self._watch = self._loop.call_later(PAUSE_S, self.watch_for_stalls)

    def _stamped(self, data: bytes) -> Chunk:
        chunk = arrived(data)
        if self._watch and chunk.u_arrival_s is not None:
            waited_s = self._loop.time() - self._empty_s
            if waited_s > _STALL_S:
                u_arrival_s = math.hypot(chunk.u_arrival_s, waited_s / math.sqrt(3))
                return chunk._replace(u_arrival_s=u_arrival_s)
        return chunk

    async def read(self, timeout_s: float | None = None) -> Chunk | None:
        """The next bytes, or None after `timeout_s`. Raises OSError when the other end has gone."""
        due_s = math.inf if timeout_s is None else self._loop.time() + timeout_s
        while not self._arrived:
            if self._loop.time() >= due_s:
                if not has_bytes(self._descriptor):
                    return None
                due_s = math.inf  # we were busy, and it has not paused
            # A timer that is due sooner is left to run: that costs less than one for each chunk.
            if due_s < (self._timer.when() if self._timer else math.inf):
                if self._timer:
                    self._timer.cancel()
                self._timer = self._loop.call_at(due_s, self._ring)
            self._waiter = Prompt(loop=self._loop)
            await self._waiter
        if len(self._arrived) == _WAITING_CHUNKS:
            self._listen()
        if isinstance(chunk := self._arrived.popleft(), OSError):
            raise chunk
        return chunk

    async def gather(self, seconds: float) -> None:
        """Leaves what arrives for that long with the kernel, to be read as one chunk."""
        if not self._arrived:
            self._loop.remove_reader(self._descriptor)
            await asyncio.sleep(seconds)
            self._listen()

    def _listen(self) -> None:
        self._loop.add_reader(self._descriptor, self._take)

    def _take(self) -> None:
        try:
            data = os.read(self._descriptor, _READ_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            self._arrived.append(error)
        else:
            self._arrived.append(
                self._stamped(data) if data else ConnectionError("the device hung up")
            )
        if len(self._arrived) == _WAITING_CHUNKS or isinstance(self._arrived[-1], OSError):
            self._loop.remove_reader(self._descriptor)
        self._wake()

    def _ring(self) -> None:
        self._timer = None
        self._wake()

    def _wake(self) -> None:
        if self._waiter:
            self._waiter.resume()

    def write(self, data: bytes) -> None:
        if os.write(self._descriptor, data) < len(data):
            raise ConnectionError("the device takes no data")

    async def chunks(self, seconds: float | None = None) -> AsyncGenerator[Chunk, None]:
        """All that arrives, with one pause mark whenever it goes quiet. It ends after `seconds`."""
        end_s = math.inf if seconds is None else self._loop.time() + seconds
        while (left_s := end_s - self._loop.time()) > 0:
            chunk = await self.read(left_s if self._quiet else PAUSE_S)
            was_quiet, self._quiet = self._quiet, chunk is None
            if chunk or not was_quiet:
                yield chunk or arrived(b"", "pause")


def has_bytes(descriptor: int) -> bool:
    poll = select.poll()  # select() refuses a descriptor above 1023
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(0))


async def readable(descriptor: int, timeout_s: float | None = None) -> bool:
    loop = asyncio.get_running_loop()
    ready: asyncio.Future[bool] = loop.create_future()

    def settle(result: bool) -> None:
        if not ready.done():
            ready.set_result(result)

    loop.add_reader(descriptor, settle, True)
    timer = None if timeout_s is None else loop.call_later(timeout_s, settle, False)
    try:
        return await ready
    finally:
        loop.remove_reader(descriptor)
        if timer:
            timer.cancel()


class LinkedSource(Source, frozen=True, kw_only=True):
    """A source on a serial port, or on TCP with `port = "tcp://host:port"`."""

    port: str | None = None
    baud: Annotated[int, msgspec.Meta(ge=50, le=20_000_000)] = 115200

    def __post_init__(self) -> None:
        if bool(self.port) == bool(self.file):
            raise ValueError("give either 'port' (a serial device, or tcp://host:port) or 'file'")
        if self.is_tcp:
            address = urlsplit(self.port or "")
            if not (address.hostname and address.port):
                raise ValueError(f"the port {self.port!r} is not of the form tcp://host:port")

    @property
    def is_tcp(self) -> bool:
        return (self.port or "").startswith(("tcp://", "socket://"))

    def resolved(self, folder: Path) -> Self:
        if self.port and not self.is_tcp:
            return msgspec.structs.replace(self, port=str(folder / self.port))
        return super().resolved(folder)

    @asynccontextmanager
    async def open(self) -> AsyncIterator[Link]:
        port = self.port or ""
        if self.is_tcp:
            with await _connect(port) as connection, closing(Link(connection.fileno())) as link:
                yield link
        else:
            with open_serial(port, self.baud) as tty, closing(Link(tty.fileno(), tty)) as link:
                yield link

    def has_own_time(self) -> bool:
        """If not, the time of a record rests on the arrival of its own bytes."""
        return True

    async def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        async with self.open() as link:
            if not self.has_own_time():
                link.watch_for_stalls()
            yield arrived(b"")
            async for chunk in link.chunks():
                yield chunk


async def _connect(url: str) -> socket.socket:
    address, loop = urlsplit(url), asyncio.get_running_loop()
    failure: OSError | None = None
    found = await loop.getaddrinfo(address.hostname, address.port, type=socket.SOCK_STREAM)
    for family, kind, _, _, target in found:
        connection = socket.socket(family, kind)
        connection.setblocking(False)
        try:
            async with asyncio.timeout(_CONNECT_S):
                await loop.sock_connect(connection, target)
        except BaseException as error:
            connection.close()
            if not isinstance(error, OSError):
                raise
            failure = error
            continue
        # Without keep-alive, a peer that lost power would look silent for ever.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in (("TCP_KEEPIDLE", 3), ("TCP_KEEPINTVL", 1), ("TCP_KEEPCNT", 3)):
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        return connection
    cause = os.strerror(failure.errno) if failure and failure.errno else "no answer"
    raise OSError(f"cannot connect to {url}: {cause}")
