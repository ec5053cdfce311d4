"""Live CAN adapters as streams of chunks. Nothing here can send a frame."""

import asyncio
import logging
import threading
from collections.abc import AsyncGenerator, Mapping
from typing import Any

from drivers.errors import InputError
from drivers.host_clock import arrived
from drivers.links import LinkedSource
from drivers.motion.can_libraries import can
from drivers.motion.frames import from_message, from_slcan, to_candump
from drivers.motion.handover import Handover
from drivers.source import Chunk, Health

SLCAN_BITRATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, None, 1_000_000)
_BUSY_NS, _GATHER_S = 3_000_000, 0.01  # waking for each frame costs more than decoding it

# What keeps each of python-can's adapters from even acknowledging a frame.
_SILENT: dict[str, dict[str, Any]] = {
    "pcan": {"state": can.BusState.PASSIVE},
    "systec": {"state": can.BusState.PASSIVE},
    "vector": {"listen_only": True},
    "kvaser": {"driver_mode": False},
    "cantact": {"monitor": True},
    "seeedstudio": {"operation_mode": "silent"},
    "virtual": {},
}

# Its complaints reach the user as counts and status, not as loose lines.
logging.getLogger("can").addHandler(logging.NullHandler())


async def slcan_chunks(
    port: LinkedSource, bitrate: int | None, acknowledge: bool
) -> AsyncGenerator[Chunk, None]:
    """python-can's slcan stops at a damaged line and ignores the adapter's time stamps."""
    async with port.open() as link:
        speed = f"S{SLCAN_BITRATES.index(bitrate)}\r" if bitrate else ""
        link.write(f"C\r{speed}Z1\r{'O' if acknowledge else 'L'}\r".encode())
        yield arrived(b"")
        last_ns = 0
        async for chunk in link.chunks():
            yield chunk
            gap_ns, last_ns = (chunk.arrival_ns or 0) - last_ns, chunk.arrival_ns or 0
            # What has gathered comes after a gap, so the next chunk is stamped as it arrives.
            if gap_ns < _BUSY_NS and _is_stamped(chunk.data):
                await link.gather(_GATHER_S)


def _is_stamped(data: bytes) -> bool:
    """Frames with no stamp of the adapter's are timed by their arrival, so they cannot wait."""
    frame = next(filter(None, map(from_slcan, data.split(b"\r"))), None)
    return frame is not None and frame.stamp_ns is not None


async def bus_chunks(
    interface: str, options: Mapping[str, Any], acknowledge: bool, health: Health
) -> AsyncGenerator[Chunk, None]:
    if not acknowledge and interface not in (*_SILENT, "socketcan"):
        health.warn("silent", f"python-can cannot make {interface} listen only: it acknowledges")
    options = {**({} if acknowledge else _SILENT.get(interface, {})), **options}
    handover, stop = Handover(health), threading.Event()
    opened: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    reader = threading.Thread(
        target=_receive, args=(interface, options, opened, handover, stop), daemon=True
    )
    reader.start()
    try:
        await opened
        yield arrived(b"")
        async for chunk in handover.chunks():
            yield chunk
    finally:
        stop.set()
        await asyncio.to_thread(reader.join, 2.0)


def _receive(
    interface: str,
    options: Mapping[str, Any],
    opened: asyncio.Future[None],
    handover: Handover,
    stop: threading.Event,
) -> None:
    def report(error: Exception | None) -> None:
        if not opened.done():
            opened.set_exception(error) if error else opened.set_result(None)

    name = f"{interface} {options['channel']}"
    try:
        bus = can.Bus(interface=interface, ignore_config=True, **options)
    except Exception as error:  # noqa: BLE001 - each vendor's binding raises its own kinds
        opened.get_loop().call_soon_threadsafe(report, _open_failure(name, error))
        return
    opened.get_loop().call_soon_threadsafe(report, None)
    try:
        with bus:
            while not stop.is_set():
                if (message := bus.recv(0.1)) is not None:
                    handover.put(to_candump(from_message(message, "live")).encode())
    except Exception as error:  # noqa: BLE001 - as above
        handover.fail(ConnectionError(f"{name} was lost: {error}"))


def _open_failure(name: str, error: Exception) -> Exception:
    if isinstance(
        error, can.CanInterfaceNotImplementedError | ImportError | TypeError | ValueError
    ):
        remedy = "Check the source's keys, and install the adapter's driver as python-can says."
        return InputError(name, f"cannot be used ({error})", remedy)
    return OSError(f"cannot open {name}: {error}")
