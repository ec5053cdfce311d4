"""What the sources of a station or a recording reported, shown as their records are read."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from daq.status import gist
from daq.terminal.display import show_counts
from daq.terminal.output import warn
from drivers.records import Message, Status

_M = TypeVar("_M", bound=Message)


def with_health_shown(messages: Iterable[_M]) -> Iterator[_M]:
    """Each warning goes to standard error once, and each source's counts at the end.

    The counts are those of its last status, which need not be a final one: power may have failed.
    """
    warned: set[tuple[str, str]] = set()
    last: dict[tuple[str, str], Status] = {}
    for message in messages:
        if isinstance(message, Status):
            last[message.source, message.boot] = message
            for warning in message.warnings:
                if (key := (message.source, gist(warning))) not in warned:
                    warned.add(key)
                    warn(f"{message.source}: {warning}")
        yield message
    for status in last.values():
        show_counts(status.source, status.counters)
