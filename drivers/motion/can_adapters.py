"""Live CAN adapters as streams of chunks. Nothing here can send a frame."""

import asyncio
import logging
import threading
from collections.abc import AsyncGenerator, Mapping
from typing import Any

from drivers.errors import InputError
from drivers.host_clock import arrived
from drivers.motion.can_libraries import can
from drivers.motion.frames import from_message, to_candump
from drivers.motion.handover import Handover
from drivers.motion.slcan import SLCAN_BITRATES, slcan_chunks
from drivers.source import Chunk, Health

__all__ = ["SLCAN_BITRATES", "bus_chunks", "pcan_bitrate", "slcan_chunks"]

_PCAN_BITRATES = tuple(1000 * n for n in (5, 10, 20, 50, 100, 125, 250, 500, 800, 1000))
_PCAN_ROUNDED = (33_000, 47_000, 83_000, 95_000)  # for 33,333 bit/s, and so on
# For these, python-can sets a rate of its own where none is given, and not the adapter's.
_DEFAULT_KBITS = dict.fromkeys(
    ("cantact", "gs_usb", "iscan", "ixxat", "kvaser", "neousys", "nixnet", "pcan"), 500
) | {"etas": 1000, "seeedstudio": 500, "systec": 500, "usb2can": 500}
_TIMING_OPTIONS = {"bitrate", "nom_brp", "no_init_access"}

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


def pcan_bitrate(bitrate: int) -> int:
    """PEAK's name for a rate. python-can would set 500 kbit/s for one that is not in its table."""
    if bitrate // 1000 * 1000 in _PCAN_ROUNDED or bitrate in _PCAN_BITRATES:
        return bitrate // 1000 * 1000
    rates = ", ".join(map(str, sorted(_PCAN_BITRATES + _PCAN_ROUNDED)))
    raise InputError("pcan", f"has no bitrate {bitrate}", f"Choose from: {rates}.")


async def bus_chunks(
    interface: str, options: Mapping[str, Any], acknowledge: bool, health: Health
) -> AsyncGenerator[Chunk, None]:
    if not acknowledge and interface not in _SILENT:
        health.warn("silent", f"python-can cannot make {interface} listen only: it acknowledges")
    if interface in _DEFAULT_KBITS and _TIMING_OPTIONS.isdisjoint(options):
        health.warn(
            "bitrate",
            f"no 'bitrate' is given, so {interface} runs at {_DEFAULT_KBITS[interface]} kbit/s, "
            "whatever it was set to before. Give the bus's rate",
        )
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
