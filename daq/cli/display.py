"""Results on standard output; changes of health on standard error."""

import sys
from dataclasses import dataclass, field

from daq.cli.output import err, out, print_budget, warn
from daq.config.station import ACQUIRE, PROCESS
from daq.figures import KMH_PER_MPS
from daq.results import Result
from daq.status import gist
from drivers.records import Status
from drivers.source import Health

_REPEAT_NS = 10_000_000_000  # a warning whose figures keep changing is shown no more often


@dataclass
class Display:
    as_json: bool
    _budgeted: set[str] = field(default_factory=set)
    _last: dict[str, Status] = field(default_factory=dict)
    _warned_ns: dict[tuple[str, str], int] = field(default_factory=dict)

    def result(self, result: Result) -> None:
        if self.as_json:
            sys.stdout.buffer.write(result.to_json() + b"\n")
            sys.stdout.buffer.flush()
            return
        text = result.describe()
        if text is None:
            return
        line = f"{str(result.utc_ns)[11:23]}  {result.source}  {text}".rstrip()
        if not result.valid:
            line += f"  INVALID: {result.reason or ', '.join(result.flags)}"
        elif result.flags:
            line += f"  [{', '.join(result.flags)}]"
        out.print(line, style=None if result.valid else "red")
        if result.valid and result.kind == "pass" and result.source not in self._budgeted:
            self._budgeted.add(result.source)
            out.print("\n  ± is for 95 % coverage. The budget of this first pass's error:")
            print_budget(getattr(result, "budget", ()), "km/h", KMH_PER_MPS)

    def status(self, status: Status) -> None:
        last, self._last[status.source] = self._last.get(status.source), status
        changed = not last or (last.state, last.message) != (status.state, status.message)
        if status.final and changed:
            show_counts(status.source, status.sent | status.counters, status.message)
        elif (
            changed
            and status.state != "connecting"
            and status.source.partition(".")[0] not in (ACQUIRE, PROCESS)
        ):
            text = f"{status.source}: {status.state}" + f" ({status.message})" * bool(
                status.message
            )
            err.print(text, style="green" if status.state == "running" else "red")
        for message in status.warnings:
            key = status.source, gist(message)
            new = not last or message not in last.warnings
            if new and abs(status.utc_ns - self._warned_ns.get(key, 0)) > _REPEAT_NS:
                self._warned_ns[key] = status.utc_ns
                warn(f"{status.source}: {message}")


def show_counts(name: str, counts: dict[str, int], note: str = "") -> None:
    parts = [f"{number:,} {what.replace('_', ' ')}" for what, number in counts.items() if number]
    if parts or note:
        err.print(f"{name}: {', '.join(parts) or 'nothing'}" + f" ({note})" * bool(note))


def show_health(name: str, health: Health) -> None:
    for message in health.warnings.values():
        warn(f"{name}: {message}")
    show_counts(name, health.counters)
