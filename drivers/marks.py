"""The `mark` record: what the operator said. docs/jobs.md describes each action."""

from typing import Annotated, ClassVar, Literal

import msgspec

from drivers.bounds import Count
from drivers.records import Record
from drivers.utc import Utc

CARRIED = "carried"  # the flag of a mark that repeats, for a new start, what an earlier one knew
AFTERWARDS = (
    "afterwards"  # the flag of a mark that was made too late for the live processor to heed it
)

Name = Annotated[str, msgspec.Meta(max_length=80)]
Line = Annotated[str, msgspec.Meta(max_length=200)]
Prose = Annotated[str, msgspec.Meta(max_length=2000)]
Weight = Annotated[float, msgspec.Meta(ge=50, le=500_000)]
PlannedSpeed = Annotated[float, msgspec.Meta(gt=0, le=200)]

Action = Literal["start", "stop", "exclude", "include", "note", "weigh", "resume", "recall"]


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    """What a speed meter's calibration is to reach."""

    speeds_mps: Annotated[tuple[PlannedSpeed, ...], msgspec.Meta(max_length=20)] = ()
    passes_each_way: Annotated[int, msgspec.Meta(ge=1, le=100)] = 2
    target_mps: Annotated[float, msgspec.Meta(gt=0, le=10)] | None = None  # of a point's U


class OperatorMark(Record, frozen=True, kw_only=True, tag="mark"):
    """`utc` is when it was made, and `at` is the time that it is about."""

    NOT_EXPORTED: ClassVar[tuple[str, ...]] = ("result",)

    number: Count  # counts on across restarts; a copy of a mark keeps its number
    action: Action
    at_ns: Utc = msgspec.field(name="at")
    job: Name | None = None
    item: Line = ""
    customer: Line = ""
    plan: Plan | None = None
    of: Name | None = None  # the instrument whose result is meant; None means any
    text: Prose = ""  # a reason or a note
    static_kg: Weight | None = None
    axles_kg: Annotated[tuple[Weight, ...], msgspec.Meta(max_length=32)] = ()
    made_ns: Utc | None = msgspec.field(default=None, name="made")  # a carried one's first `utc`
    result: str | None = None  # of "recall": a result from before the restart, as JSON

    @property
    def identity(self) -> tuple[int, str, str, str, str]:
        """What its copies share. A number alone may recur, in recordings gathered from afar."""
        return self.number, self.source, self.action, self.job or "", self.text

    @property
    def samples_bytes(self) -> int:
        return len(self.result or "")
