"""What the parts of a scene share: a folder, a seed, one start and one vehicle."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from zlib import crc32

import numpy as np

from daq.demo.options import Options
from daq.figures import KMH_PER_MPS
from simulators.gates import Limits
from simulators.terminal import Terminal, Transmission
from simulators.trajectory import Trajectory, shuttle

_SPEEDS_KMH = (50, 50, 80, 80, 120, 120, 30, 30)


@dataclass
class Stage:
    options: Options
    folder: Path
    stack: AsyncExitStack  # closed when the scene ends
    # Each is called with the UTC of time 0, once the station listens, and runs until cancelled.
    jobs: list[Callable[[int], Awaitable[None]]] = field(default_factory=list)
    # These run from the start, and take commands while the scene waits for time 0.
    services: list[Callable[[], Awaitable[None]]] = field(default_factory=list)
    # In a demo, time 0 waits until each of these says that the station has set its instrument up.
    prepared: list[Callable[[], bool]] = field(default_factory=list)
    waited_s: float = 0.0
    limits: Limits = field(default_factory=Limits)

    def rng(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, crc32(name.encode())])

    @cached_property
    def shuttle(self) -> tuple[Trajectory, list[float]]:
        """The track's vehicle, and the distances at which its passes begin."""
        return shuttle(
            [kmh / KMH_PER_MPS for kmh in _SPEEDS_KMH], self.limits.distance_m, self.rng("drive")
        )

    def serial(
        self,
        name: str,
        transmissions: Callable[[int], Iterable[Transmission]],
        baud: int | None = None,
    ) -> str:
        """Plug in an instrument, whose output depends on the UTC of time 0. Returns its port."""
        terminal = self.stack.enter_context(Terminal(self.folder / name))
        self.jobs.append(lambda start_ns: terminal.play(transmissions(start_ns), start_ns, baud))
        return str(terminal.path)
