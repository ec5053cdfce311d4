"""A SocketCAN interface as a stream of chunks, on the host's clock and with its losses counted.

python-can opens the socket. It is read here, because python-can asks for no count of drops.
"""

import asyncio
import errno
import os
import socket
import struct
import time
from collections.abc import AsyncGenerator, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.host_clock import HOST, arrived, system_offset_ns
from drivers.links import PAUSE_S, readable
from drivers.motion.can_libraries import can
from drivers.motion.frames import Frame, Kind, to_candump
from drivers.motion.handover import LOST
from drivers.source import Chunk
from drivers.utc import NS

INTERFACES = Path("/sys/class/net")

_SO_TIMESTAMPNS, _SO_RXQ_OVFL, _SO_MEMINFO = 35, 40, 55
_MEMINFO = struct.Struct("=32xI")  # its ninth number is that of drops
_TIMESPEC, _COUNT, _HEADER = struct.Struct("@ll"), struct.Struct("=I"), struct.Struct("=IB3x")
_EXTENDED, _REMOTE, _ERROR, _IDENTIFIER = 1 << 31, 1 << 30, 1 << 29, (1 << 29) - 1
_CONTROLLER_ERROR, _RECEIVE_OVERFLOW = 0x04, 0x01  # in the identifier, and in the second byte
_BUFFER_BYTES = 8 << 20  # the kernel grants no more than net.core.rmem_max
_BATCH_FRAMES = 1000
_GATHER_S = 0.005  # each frame has the kernel's stamp, so none is the worse for waiting
_STEP_NS = 200_000  # twice what two readings of the system's offset may differ by


async def socketcan_chunks(options: Mapping[str, Any]) -> AsyncGenerator[Chunk, None]:
    name = str(options["channel"])
    try:
        with _open(options) as bus:
            reader = _Reader(bus.socket, name)
            yield arrived(b"")
            quiet = True
            while True:
                waited_in_vain = not await readable(bus.socket.fileno(), PAUSE_S)
                lines = reader.lines()
                if lines:
                    yield arrived(b"".join(lines))
                    await asyncio.sleep(_GATHER_S if len(lines) < _BATCH_FRAMES else 0)
                elif waited_in_vain and not quiet:
                    yield arrived(b"", "pause")
                quiet = not lines and (quiet or waited_in_vain)
    except OSError as error:
        raise OSError(_explained(name, error)) from error


def _open(options: Mapping[str, Any]) -> Any:
    try:
        return can.Bus(interface="socketcan", ignore_config=True, **options)
    except (can.CanError, TypeError, ValueError) as error:
        where = f"socketcan {options['channel']}"
        raise InputError(where, f"cannot be used ({error})", "Check the source's keys.") from error


def _explained(name: str, error: OSError) -> str:
    if error.errno == errno.ENETDOWN:
        return f"{name} is down. Bring it up: ip link set {name} up type can bitrate 500000"
    if error.errno == errno.ENODEV:
        return f"there is no CAN interface {name}. Plug it in; 'ip link' lists those that there are"
    if error.errno == errno.EAFNOSUPPORT:
        return f"cannot open {name}: the kernel has no CAN support. Run: modprobe can_raw"
    return f"cannot read {name}: {error.strerror or error}"


class _Reader:
    def __init__(self, connection: socket.socket, name: str) -> None:
        # An interface that is down takes a socket without complaint, and leaves the error on it.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        connection.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        connection.setblocking(False)
        self._socket, self._statistic = connection, INTERFACES / name / "statistics/rx_dropped"
        self._dropped = 0  # by the socket, for want of room
        self._undelivered = self._read_statistic()  # by the kernel, before they reached any socket
        self._looked_ns = self._last_ns = time.monotonic_ns()
        self._system_offset_ns = system_offset_ns()

    def lines(self) -> list[bytes]:
        """What is waiting, as candump writes it, with a line wherever frames are missing."""
        # These are read before the queue is emptied, so whatever it holds afterwards is later.
        dropped = self._dropped_so_far()
        began_ns, first_offset_ns = time.monotonic_ns(), system_offset_ns()
        received = list(self._receive())
        now_ns, offset_ns, utc_ns = time.monotonic_ns(), system_offset_ns(), HOST.from_monotonic()
        lines = []
        for data, system_ns, dropped_before in received:
            lines += self._loss(dropped_before)
            frame = _frame(data, utc_ns(self._monotonic_ns(system_ns, offset_ns, now_ns)))
            if _tells_of_overflow(frame):
                lines.append(LOST)
            lines.append(to_candump(frame).encode())
        if len(received) < _BATCH_FRAMES:
            lines += self._loss(dropped)  # the end of a burst has no later frame to tell of it
            self._last_ns = max(self._last_ns, began_ns)
            set_meanwhile = _differ(offset_ns, first_offset_ns)
            if _differ(offset_ns, self._system_offset_ns) and not set_meanwhile:
                self._system_offset_ns = offset_ns  # no frame from before the step is left
        if now_ns - self._looked_ns > NS // 4:
            before, self._undelivered = self._undelivered, self._read_statistic()
            self._looked_ns = now_ns
            if self._undelivered > before:
                lines.append(b"lost %d\n" % (self._undelivered - before))
        return lines

    def _receive(self) -> Iterator[tuple[bytes, int, int]]:
        with suppress(BlockingIOError):
            for _ in range(_BATCH_FRAMES):
                data, extras, _, _ = self._socket.recvmsg(72, 128)
                told = {kind: value for _, kind, value in extras}
                seconds, nanoseconds = _TIMESPEC.unpack_from(told[_SO_TIMESTAMPNS])
                (dropped,) = _COUNT.unpack(told.get(_SO_RXQ_OVFL, bytes(4)))
                yield data, seconds * NS + nanoseconds, dropped

    def _monotonic_ns(self, system_ns: int, offset_ns: int, now_ns: int) -> int:
        """The kernel stamps with the system's clock, which may have been set since."""
        stamp_ns = system_ns - self._system_offset_ns
        was_set = _differ(offset_ns, self._system_offset_ns)
        if was_set and not self._last_ns - _STEP_NS <= stamp_ns <= now_ns:
            self._system_offset_ns, stamp_ns = offset_ns, system_ns - offset_ns
        self._last_ns = stamp_ns
        return stamp_ns

    def _loss(self, dropped: int) -> list[bytes]:
        more = (dropped - self._dropped) % 2**32
        if not 0 < more < 2**31:
            return []
        self._dropped = dropped
        return [b"lost %d\n" % more]

    def _dropped_so_far(self) -> int:
        memory = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        return int(_MEMINFO.unpack(memory)[0])

    def _read_statistic(self) -> int:
        try:
            return int(self._statistic.read_text())
        except (OSError, ValueError):
            return 0


def _differ(offset_ns: int, other_ns: int) -> bool:
    return abs(offset_ns - other_ns) > _STEP_NS


def _frame(data: bytes, utc_ns: int) -> Frame:
    word, length = _HEADER.unpack_from(data)
    kind: Kind = "error" if word & _ERROR else "remote" if word & _REMOTE else "data"
    payload = data[_HEADER.size : _HEADER.size + length]
    return Frame(utc_ns, "live", word & _IDENTIFIER, bool(word & _EXTENDED), payload, kind)


def _tells_of_overflow(frame: Frame) -> bool:
    """The controller itself lost frames, and does not know how many."""
    of_controller = frame.kind == "error" and frame.identifier & _CONTROLLER_ERROR
    return bool(of_controller and len(frame.data) > 1 and frame.data[1] & _RECEIVE_OVERFLOW)
