"""A future that resumes its task at once. An ordinary one does so on the loop's next turn."""

import asyncio
from collections.abc import Callable
from contextvars import Context
from typing import Any, Self


class Prompt(asyncio.Future[None]):
    """For one task to await. It is cancelled like any other future."""

    _wakeup: tuple[Callable[[Any], object], Context] | None = None

    def add_done_callback(
        self, callback: Callable[[Self], object], /, *, context: Context | None = None
    ) -> None:
        super().add_done_callback(callback, context=context)
        if context is not None:  # a task always gives its own
            self._wakeup = callback, context

    def resume(self) -> None:
        """Runs the task until it next waits. Call it from a callback of the loop, not a task."""
        if self.done():
            return
        if self._wakeup is None:
            self.set_result(None)
            return
        callback, context = self._wakeup
        self.remove_done_callback(callback)
        self.set_result(None)
        context.run(callback, self)
