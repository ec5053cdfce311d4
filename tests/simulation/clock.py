"""An event loop whose time jumps to its next timer, so that an hour takes a second."""

import asyncio
import selectors

_THREAD_S = 0.002


class _Jumping(selectors.SelectSelector):
    now_s = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for another"
        self.now_s += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._jumping = _Jumping()
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.now_s

    def run_in_executor(self, executor, function, *arguments):
        """There are no threads. The work is done at once, and its answer comes a little later."""
        future = self.create_future()

        def settle(setter, outcome):
            if not future.done():
                setter(outcome)

        try:
            self.call_later(_THREAD_S, settle, future.set_result, function(*arguments))
        except Exception as error:  # noqa: BLE001 - it is handed to the caller
            self.call_later(_THREAD_S, settle, future.set_exception, error)
        return future
