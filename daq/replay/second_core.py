"""Lets a replay read on while a worker computes, and puts each result back in its place."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

import msgspec

from daq.replay.worker import Worker
from daq.results import Result
from drivers.records import Record
from drivers.utc import Utc

_In = TypeVar("_In")
_Out = TypeVar("_Out")
_Block = Sequence[Record | Result]

_CALLS_WITHOUT_WORKER = 20  # a job with fewer is over before a worker could start
_MOST_UNDONE = 6  # pieces of work; so many keep the worker busy while a vehicle is weighed here
_MOST_HELD = 256  # blocks that wait behind them


class _Place(Result, frozen=True, kw_only=True):
    """Stands for the results of a piece of work. It gets their station and source."""

    done: list[list[Result]]  # empty, and then the one list of those results


class SecondCore:
    """The `Helper` of a processor, whose blocks must then go through `in_order`."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._calls = 0
        self._undone: deque[tuple[Callable[[], Iterable[Result]], _Place]] = deque()

    def start(self, function: Callable[[_In], _Out], argument: _In) -> Callable[[], _Out]:
        if self._calls == _CALLS_WITHOUT_WORKER and _cores() > 1:
            with suppress(OSError):
                self._worker = Worker()
        self._calls += 1
        if self._worker:
            return self._worker.start(function, argument)
        return partial(function, argument)

    def later(self, work: Callable[[], Iterable[Result]]) -> Result:
        place = _Place(utc_ns=Utc(0), done=[])
        self._undone.append((work, place))
        return place

    def catch_up(self) -> None:
        while self._undone:
            self._do_next()

    def close(self) -> None:
        if self._worker:
            self._worker.close()

    def in_order(self, blocks: Iterator[_Block]) -> Iterator[_Block]:
        """The blocks that the processor would have given with no helper, up to an error too."""
        held: deque[_Block] = deque()
        while True:
            try:
                block = next(blocks, None)
            except Exception:
                yield from self._released(held, everything=True)
                raise
            if block is None:
                break
            held.append(block)
            yield from self._released(held)
        yield from self._released(held, everything=True)

    def _released(self, held: deque[_Block], everything: bool = False) -> Iterator[_Block]:
        most_undone = 0 if everything or len(held) > _MOST_HELD else _MOST_UNDONE
        while held:
            first = held[0][0]
            if not isinstance(first, _Place):
                yield held.popleft()
            elif first.done:
                held.popleft()
                names = {"station": first.station, "source": first.source}
                yield from ([msgspec.structs.replace(r, **names)] for r in first.done[0])
            elif len(self._undone) > most_undone:
                self._do_next()
            else:
                return

    def _do_next(self) -> None:
        work, place = self._undone.popleft()
        try:
            place.done.append(list(work()))
        except Exception:
            self._undone.clear()  # with no helper, it would not have been reached
            raise


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
