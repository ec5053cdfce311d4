"""Keeps the host's clock supplied with the best readings of UTC that there are."""

import asyncio
import time

from daq.config.station import ClockSettings
from drivers import time_sources
from drivers.host_clock import FRESH_NS, HOST, MESSAGES, Reading, system_offset_ns
from drivers.records import Fix, Record
from drivers.source import Health
from drivers.time_sources import MessageTimes, Pulse
from drivers.utc import NS

_ROUND_S = 1.0
_CHRONY_ROUNDS = 4, 30  # while it answers, and while it does not
_DISAGREEMENT_S = 5.0


class Timekeeper:
    def __init__(self, settings: ClockSettings, health: Health) -> None:
        self._settings, self._health = settings, health
        self._receivers: dict[str, MessageTimes] = {}
        self._pulse = None
        if settings.pps:
            self._pulse = Pulse(settings.pps, settings.pps_accuracy_s, settings.pps_edge)
        self._chrony_runs_free = False
        self._rounds_to_chrony = 0
        self._asleep_ns = _asleep_ns()

    def note(self, record: Record) -> None:
        """A record that a live source has just given."""
        if isinstance(record, Fix) and record.usable and record.clock == "gnss":
            if record.source not in self._receivers:
                self._receivers[record.source] = MessageTimes()
            self._receivers[record.source].add(record.utc_ns, time.monotonic_ns())

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_ROUND_S)
            await self.read()

    async def read(self, at_once: bool = False) -> None:
        if _asleep_ns() - self._asleep_ns > NS // 10:  # the monotonic clock stood still
            self._asleep_ns, self._rounds_to_chrony = _asleep_ns(), 0
            self._receivers.clear()
            HOST.readings.clear()
        found: dict[str, Reading | None] = {}
        if self._rounds_to_chrony <= 0:
            found["chrony"] = await self._ask_chrony()
        self._rounds_to_chrony -= 1
        # What chrony tells the kernel is no better than what it tells us.
        if not (found.get("chrony") or "chrony" in HOST.readings or self._chrony_runs_free):
            found["kernel"] = time_sources.from_kernel()
        found[MESSAGES] = self._messages()
        if self._pulse:
            found["pps"] = self._pulse.reading(found[MESSAGES])
            self._health.warn("pps", self._pulse.fault)
        HOST.readings |= {name: reading for name, reading in found.items() if reading}
        HOST.update(at_once)
        self._health.counters["clock_steps"] = HOST.steps
        self._warn_of_disagreement()

    async def _ask_chrony(self) -> Reading | None:
        tracking = await time_sources.ask_chrony(self._settings.chrony)
        self._rounds_to_chrony = _CHRONY_ROUNDS[tracking is None]
        if tracking is None:
            return None
        self._chrony_runs_free = bool(tracking.free_running)
        message = (
            f"chrony follows {tracking.free_running}, so it is not taken for UTC. "
            "Give it a server or a pulse that is on UTC"
        )
        self._health.warn("chrony", message if tracking.free_running else None)
        return tracking.reading

    def _messages(self) -> Reading | None:
        """One receiver only, for as long as it lasts: two that disagree would pull to and fro."""
        readings = (times.reading() for times in self._receivers.values())
        return next((r for r in readings if r and time.monotonic_ns() - r.at_ns < FRESH_NS), None)

    def _warn_of_disagreement(self) -> None:
        behind_s = (HOST.utc_ns() - time.monotonic_ns() - system_offset_ns()) / NS
        message = (
            f"the host's clock disagrees with {HOST.time_from} by {behind_s:+.0f} s. "
            "Stamps follow the latter; check both"
        )
        self._health.warn("clock", message if abs(behind_s) > _DISAGREEMENT_S else None)
        others = " and ".join(
            f"{name} is {abs(lead_s):.3f} s {'ahead' if lead_s > 0 else 'behind'}"
            for name, lead_s in HOST.disagreeing.items()
        )
        remedy = "Check 'pps_edge'" if list(HOST.disagreeing) == ["pps"] else "Check both"
        message = f"the time from {others}, against {HOST.time_from}, which stamps follow. {remedy}"
        self._health.warn("sources of time", message if others else None)


def _asleep_ns() -> int:
    clock = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
    return time.clock_gettime_ns(clock) - time.clock_gettime_ns(time.CLOCK_MONOTONIC)
