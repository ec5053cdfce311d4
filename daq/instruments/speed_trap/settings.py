"""One `[speed_traps.*]` table."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec

from calibration.speed.conformity import Requirement
from calibration.speed.reference import Installation
from daq.config.gates import Gate as Gate
from daq.config.instrument import may_give
from drivers.source import Source

Spread = Annotated[float, msgspec.Meta(ge=0, le=100)]
Duration = Annotated[float, msgspec.Meta(gt=0, le=600)]


class SpeedTrapSettings(Installation, frozen=True, kw_only=True):
    meter: str
    gates: tuple[str, str]
    method: Literal["time_weighted", "published"] = "time_weighted"
    trigger: Literal["rising", "falling"] = "rising"  # the edge at which the beam breaks
    hold_off_s: Duration | None = None
    meter_accuracy_mps: Spread = 0.0  # +- limit; the paper adds it to the error's budget
    meter_noise_mps: Spread | None = None  # of one reading; if left out, learnt from the readings
    meter_correlation_s: Duration | None = None  # of that noise; if left out, it is white
    clock_offset_s: Spread | None = (
        None  # +- limit between gates and meter, if either is untraceable
    )
    # If given, the meter's own event input flags the start and stop, to within +- this.
    flag_delay_s: Annotated[float, msgspec.Meta(ge=0, le=0.1)] | None = None
    conformity: Requirement | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        first, second = map(Gate.parse, self.gates)
        if first.source == second.source and (first.line is None) != (second.line is None):
            raise ValueError("two 'gates' on one source need a line each, as 'source:line'")
        if self.flag_delay_s is not None and not first.source == second.source != self.meter:
            raise ValueError(
                "with 'flag_delay_s', both 'gates' must be on one timer, not the meter"
            )

    def inputs(self) -> Mapping[str, Collection[str]]:
        kinds: dict[str, set[str]] = {self.meter: {"fix", "speed"}}
        for gate in map(Gate.parse, self.gates):
            kinds.setdefault(gate.source, set()).add("edge")
        if self.flag_delay_s is not None:
            kinds[self.meter].add("edge")
        return kinds

    def resolved(self, folder: Path, sources: Mapping[str, Source]) -> Self:
        if not may_give(sources[self.meter], "fix", "speed"):
            raise ValueError(f"the meter {self.meter!r} gives no speed")
        if self.flag_delay_s is not None and not may_give(sources[self.meter], "edge"):
            raise ValueError(f"the meter {self.meter!r} has no event input for flags")
        for gate in map(Gate.parse, self.gates):
            gate.check(sources)
        return self
