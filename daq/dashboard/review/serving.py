"""Serves the review page alone. A log that cannot be read ends the command, as bad input does."""

import asyncio
import socket
import time

from rich.progress import Progress

from daq.dashboard import server
from daq.dashboard.review.routes import Review
from daq.terminal.display import show_health
from daq.terminal.output import err

_FIRST_S = 1.0
_LOOK_EVERY_S = 0.2


def read_at_first(review: Review) -> None:
    """Most bad logs show it at once, and are refused before an address is printed."""
    until_s = time.monotonic() + _FIRST_S
    for _, reading in review.readings():
        reading.done.wait(max(until_s - time.monotonic(), 0))
        if reading.error:
            raise reading.error


async def serve_review(review: Review, listener: socket.socket, stop: asyncio.Event) -> None:
    readings, errors = [reading for _, reading in review.readings()], []

    async def follow() -> None:
        with Progress(console=err, transient=True, disable=not err.is_terminal) as progress:
            while readings:
                reading = readings.pop(0)
                task = progress.add_task(f"reading log {len(progress.tasks) + 1}", total=None)
                while not reading.done.is_set():
                    if share := reading.share:
                        progress.update(task, total=1, completed=share)
                    await asyncio.sleep(_LOOK_EVERY_S)
                progress.update(task, total=1, completed=1)
                if reading.contents:
                    show_health(str(reading.log.path), reading.contents.health)
                elif reading.error:
                    errors.append(reading.error)
                    stop.set()

    await server.host(review.application(), follow, listener, stop)
    if errors:
        raise errors[0]
