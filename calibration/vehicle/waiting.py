"""The short wait after a run's end, for the readings that show how the speed went on."""

from calibration.vehicle.drive import NS, Reading

_WAIT_NS = 2 * NS // 5 - NS // 100
_LONGEST_NS = 3 * NS  # for a speed that creeps past its target, or a meter that has gone silent


class Wait:
    def __init__(self) -> None:
        self.waiting = False
        self._began_ns = self._due_ns = 0

    def begin(self, utc_ns: int) -> None:
        self.waiting, self._began_ns, self._due_ns = True, utc_ns, utc_ns + _WAIT_NS

    def extend(self, utc_ns: int) -> bool:
        """False if it has been long enough."""
        self._due_ns = utc_ns + _WAIT_NS
        return not self.is_over(utc_ns)

    def end(self) -> None:
        self.waiting = False

    def is_due(self, utc_ns: int) -> bool:
        return utc_ns >= self._due_ns

    def is_over(self, utc_ns: int) -> bool:
        return self.waiting and utc_ns >= self._began_ns + _LONGEST_NS

    def since_s(self, latest: Reading) -> float:
        """When it began, counted from this reading."""
        return (self._began_ns - latest.utc_ns) / NS
