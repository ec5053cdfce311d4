"""The `acceleration` record."""

from typing import Annotated

import msgspec

from drivers.bounds import Reading, Size
from drivers.records import Record
from drivers.utc import DAY_NS

GAP = "gap"  # samples are missing before this block, or its clock has started again
COUNTS = "counts"  # the accelerations are a converter's counts, and need a calibration

_Offset = Annotated[int, msgspec.Meta(ge=0, le=DAY_NS)]


class Acceleration(Record, frozen=True, kw_only=True, tag="acceleration"):
    """A block of samples of specific force: at rest, `up_mps2` reads +g. `utc` is the first's.

    An axis that the sensor lacks is empty, and so is every axis of an invalid block. Angular
    rates are right-handed about the same three axes.
    """

    offsets_ns: tuple[_Offset, ...]  # of each sample from `utc`
    raw_stamps_ns: tuple[int, ...] = ()  # as the sensor, the adapter or the log gave them
    forward_mps2: tuple[Reading, ...] = ()
    left_mps2: tuple[Reading, ...] = ()
    up_mps2: tuple[Reading, ...] = ()
    about_forward_radps: tuple[Reading, ...] = ()
    about_left_radps: tuple[Reading, ...] = ()
    about_up_radps: tuple[Reading, ...] = ()
    resolution_mps2: Size | None = None
    resolution_radps: Size | None = None
    u_stamp_s: Size = 0.0  # of the fit of the device's clock to the host's
    u_rate: Size = 0.0  # relative standard uncertainty of that fit's rate

    def __post_init__(self) -> None:
        count = len(self.offsets_ns)
        if not count or not {0, count}.issuperset(map(len, self.axes)):
            raise msgspec.ValidationError("each axis needs one value for each of `offsets_ns`")

    @property
    def samples_bytes(self) -> int:
        return 256 * len(self.offsets_ns)  # eight Python numbers each

    @property
    def readings(self) -> int:
        return len(self.offsets_ns)

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        return (
            self.forward_mps2,
            self.left_mps2,
            self.up_mps2,
            self.about_forward_radps,
            self.about_left_radps,
            self.about_up_radps,
        )
