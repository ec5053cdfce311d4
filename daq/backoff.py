"""Pauses between tries, which double while the tries fail."""

import asyncio
import random


class Backoff:
    """Each pause is shortened at random by up to `spread`, so that a fleet does not act at once."""

    def __init__(self, first_s: float, longest_s: float, spread: float = 0.0) -> None:
        self._first_s, self._longest_s, self._spread = first_s, longest_s, spread
        self._next_s = first_s

    def reset(self) -> None:
        self._next_s = self._first_s

    async def wait(self) -> None:
        await asyncio.sleep(self._next_s * random.uniform(1 - self._spread, 1))
        self._next_s = min(2 * self._next_s, self._longest_s)
