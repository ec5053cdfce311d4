"""A second process that calls pure functions for this one, in turn.

It only saves time: until it is ready, and if it fails, the calls are made here. Unlike a pool of
the standard library's, it ends when this process is killed, and takes no part in a Ctrl-C.
"""

import pickle
import selectors
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import IO, Any, TypeVar, cast

from daq.heap import keep_freed_memory

_In = TypeVar("_In")
_Out = TypeVar("_Out")

_COMMAND = [sys.executable, "-P", "-m", __name__]
_PIPE_BYTES = 1 << 20  # the most that Linux allows; with less, we would wait to hand over a call
_HELLO = b"ready"
_BROKEN = (OSError, EOFError, pickle.UnpicklingError)


class Worker:
    """Raises OSError if no process can be started."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            _COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pipesize=_PIPE_BYTES,
            start_new_session=True,
        )
        self._calls = cast(IO[bytes], self._process.stdin)
        self._values = cast(IO[bytes], self._process.stdout)
        self._unanswered: deque[list[Any]] = deque()  # an empty list for the value of each call
        self._state = "starting"

    def is_ready(self, timeout_s: float = 0.0) -> bool:
        if self._state == "starting" and _has_bytes(self._values, timeout_s):
            self._state = "ready" if self._values.read(len(_HELLO)) == _HELLO else "failed"
        return self._state == "ready"

    def start(self, function: Callable[[_In], _Out], argument: _In) -> Callable[[], _Out]:
        answer: list[_Out] = []
        if is_sent := self.is_ready():
            self._unanswered.append(answer)
            try:
                _send((function, argument), self._calls)
            except OSError:
                self._state = "failed"
        return partial(self._value, answer, partial(function, argument), is_sent)

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError):  # part of a call may be unsent
            self._calls.close()
        self._values.close()
        self._process.wait()

    def _value(self, answer: list[_Out], here: Callable[[], _Out], is_sent: bool) -> _Out:
        while is_sent and not answer and self._state == "ready":
            try:
                self._unanswered.popleft().append(pickle.load(self._values))
            except _BROKEN:
                self._state = "failed"
        return answer[0] if answer else here()


def _has_bytes(pipe: IO[bytes], timeout_s: float) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        return bool(selector.select(timeout_s))


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe, protocol=5)
    pipe.flush()


def _serve() -> None:
    import numpy  # noqa: F401 - loaded before the first call, which would wait for it

    keep_freed_memory()
    sys.stdout.buffer.write(_HELLO)
    sys.stdout.buffer.flush()
    # A thread sends the values, or each process could wait for the other to empty a pipe.
    with ThreadPoolExecutor(1) as sender, suppress(EOFError):
        while True:
            function, argument = pickle.load(sys.stdin.buffer)
            sender.submit(_send, function(argument), sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
