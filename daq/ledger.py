"""The ledger: what a device counted, and how much of it was read, recorded, published, processed.

Each step's figure is counted where that step happens. The status of a source carries the first
four. The processor's status repeats them, and adds its own.
"""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import groupby

from drivers.records import Account

FRAME = "frame"  # a bus counts frames, whichever kinds of record they would have given

# By kind of record: what its device counts, and the drivers' counters of those that were not read.
_COUNTED: dict[str, tuple[str, tuple[str, ...]]] = {
    "acceleration": ("sample", ("dropped_lines", "missed_samples")),
    "edge": ("edge", ("lost_edges",)),
    "fix": ("epoch", ("missed_epochs",)),
    "waveform": ("scan", ("lost_scans",)),
    FRAME: ("frame", ("dropped_frames", "dropped_lines")),
}
_MOST_STRETCHES = 1000


def accounts_of(
    source: str,
    boot: str,
    records: Mapping[str, int],
    readings: Mapping[str, int],
    counters: Mapping[str, int],
) -> tuple[Account, ...]:
    """A source's accounts as far as `read`, from its numbers of each kind and its counters."""
    is_bus = "frames" in counters
    taken = ({FRAME: counters["frames"]} if is_bus else {}) | dict(readings)
    if counters.get("lost_edges"):  # a gate may have lost all its edges so far
        taken.setdefault("edge", 0)
    if quiet := counters.get("quiet_scans"):  # read, and left out since the road was empty
        taken["waveform"] = taken.get("waveform", 0) + quiet
    accounts = []
    for kind, number in taken.items():
        names = _COUNTED[kind][1] if kind in _COUNTED else ()
        if is_bus and kind != FRAME:  # the bus's own account has the frames that were dropped
            names = tuple(name for name in names if name not in _COUNTED[FRAME][1])
        accounts.append(
            Account(
                source=source,
                boot=boot,
                of=kind,
                counted=number + sum(counters.get(name, 0) for name in names),
                readings=number,
                read=None if kind == FRAME else records.get(kind, 0),
            )
        )
    return tuple(accounts)


def unit_of(account: Account) -> str:
    """What `counted` and `readings` are numbers of."""
    return _COUNTED[account.of][0] if account.of in _COUNTED else f"{account.of} reading"


def differences(account: Account) -> list[str]:
    """In words, each step that falls short. An account that balances has none."""
    read, noun = account.read or 0, f"{account.of} record"
    shortfalls = [(account.counted - account.readings, unit_of(account), "counted but not read")]
    if account.recorded is not None:
        shortfalls.append((read - account.recorded, noun, "not recorded"))
    if account.published is not None:
        shortfalls.append((read - account.published, noun, "not published"))
    if account.processed is not None:
        shortfalls += [
            (account.passed_over, noun, "never processed"),
            (read - account.processed - account.passed_over, noun, "not processed yet"),
        ]
    return [f"{_so_many(number, name)} {fate}" for number, name, fate in shortfalls if number > 0]


def summary(account: Account) -> str:
    """Each step's figure in one line. Steps that agree share theirs."""
    unit = unit_of(account)
    noun = unit if account.read == account.readings else "record"
    steps = [
        (account.counted, unit, "counted"),
        (account.readings, unit, "read"),
        (account.recorded, noun, "recorded"),
        (account.published, noun, "published"),
        (account.processed, noun, "processed"),
    ]
    known = [(number, name, step) for number, name, step in steps if number is not None]
    return "; ".join(
        f"{_so_many(number, name)} {', '.join(step for *_, step in alike)}"
        for (number, name), alike in groupby(known, key=lambda each: each[:2])
    )


def _so_many(number: int, name: str) -> str:
    return f"{number:,} {name}{'' if number == 1 else 's'}"


class Numbers:
    """Counts the distinct numbers of a stream, of which most come in order and some twice."""

    def __init__(self) -> None:
        self.count = 0
        self._starts: list[int] = []  # of the stretches that it has had, in order
        self._ends: list[int] = []

    def add(self, number: int) -> None:
        starts, ends = self._starts, self._ends
        at = bisect_right(starts, number)
        if at and number < ends[at - 1]:
            return
        self.count += 1
        if at and number == ends[at - 1]:
            at -= 1
            ends[at] += 1
        else:
            starts.insert(at, number)
            ends.insert(at, number + 1)
        if at + 1 < len(starts) and starts[at + 1] == ends[at]:
            del starts[at + 1], ends[at]
        if len(starts) > _MOST_STRETCHES:  # the oldest gap stays uncounted for good
            del starts[1], ends[0]
