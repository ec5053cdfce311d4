"""Results on standard output; changes of health on standard error."""

import sys
from dataclasses import dataclass, field

from daq.config.station import ACQUIRE, PROCESS
from daq.figures import as_read, counted
from daq.results import Result
from daq.status import AWAITING_FIX, gist
from daq.terminal.output import err, out, print_budget, warn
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
        if result.valid and result.source not in self._budgeted and (first := result.explain()):
            self._budgeted.add(result.source)
            scale, unit = as_read(first.unit)
            out.print(f"\n  ± is for 95 % coverage. {first.sentence}")
            print_budget(first.budget, unit, scale)

    def status(self, status: Status) -> None:
        last, self._last[status.source] = self._last.get(status.source), status
        changed = not last or (last.state, last.message) != (status.state, status.message)
        if status.final and changed:
            show_counts(status.source, status.sent | status.counters, status.message)
        elif changed and status.message == AWAITING_FIX:
            err.print(f"{status.source}: {AWAITING_FIX}")
        elif (
            changed
            and status.state != "connecting"
            and status.source.partition(".")[0] not in (ACQUIRE, PROCESS)
        ):
            text = noted(f"{status.source}: {status.state.replace('_', ' ')}", status.message)
            err.print(text, style="green" if status.state == "running" else "red")
        for message in status.warnings:
            key = status.source, gist(message)
            new = not last or message not in last.warnings
            if new and abs(status.utc_ns - self._warned_ns.get(key, 0)) > _REPEAT_NS:
                self._warned_ns[key] = status.utc_ns
                warn(f"{status.source}: {message}")


def show_counts(name: str, counts: dict[str, int], note: str = "") -> None:
    words = ", ".join(counted(counts))
    if words or note:
        err.print(noted(f"{name}: {words or 'nothing'}", note))


def noted(text: str, note: str) -> str:
    return f"{text} ({note})" if note else text


def show_health(name: str, health: Health) -> None:
    for message in health.warnings.values():
        warn(f"{name}: {message}")
    show_counts(name, health.counters)
