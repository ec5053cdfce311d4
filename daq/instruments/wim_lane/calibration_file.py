"""The file that `trackdaq calibrate wim` writes and a lane names."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from calibration.wim.gains import LEAST_PASSES, STEEPEST, Calibration
from daq.config.calibration_file import check_covariance, read_versioned, write_tables
from daq.config.toml import convert

FORMAT, VERSION = "trackdaq-wim-calibration", 2

Fraction = Annotated[float, msgspec.Meta(ge=0, le=10)]
Coefficient = Annotated[float, msgspec.Meta(ge=-STEEPEST, le=STEEPEST)]


class WimCalibration(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["trackdaq-wim-calibration"]
    version: Literal[1, 2]
    gains: tuple[Annotated[float, msgspec.Meta(gt=0)], ...]
    curve: Annotated[tuple[Coefficient, ...], msgspec.Meta(max_length=2)]
    covariance: tuple[tuple[float, ...], ...]
    pass_sd: Fraction
    passes: Annotated[int, msgspec.Meta(ge=LEAST_PASSES)]
    dynamic_load: Fraction | None = None
    reference_c: Annotated[float, msgspec.Meta(ge=-50, le=90)] | None = None
    range_c: tuple[float, float] | None = None
    kg_per_count: tuple[float, ...] | None = None  # that the gains were fitted with
    # Version 1 has none of these.
    cases: Annotated[int, msgspec.Meta(ge=1)] | None = None
    vehicles: Annotated[int, msgspec.Meta(ge=1)] | None = None
    u_static: Fraction | None = None

    def __post_init__(self) -> None:
        check_covariance(self.covariance, len(self.curve) + 1)
        if self.curve and (self.reference_c is None or self.range_c is None):
            raise ValueError("a 'curve' needs 'reference_c' and 'range_c'")

    def fitted(self) -> Calibration:
        return Calibration(**{f.name: getattr(self, f.name) for f in fields(Calibration)})


def read_calibration(path: Path) -> WimCalibration:
    table = read_versioned(path, FORMAT, VERSION, "a lane", "wim")
    return convert(table, WimCalibration, path)


def write_calibration(
    path: Path, calibration: Calibration, kg_per_count: tuple[float, ...] | None
) -> None:
    table = {"format": FORMAT, "version": VERSION, **asdict(calibration)}
    comment = "load = gain * raw load / exp(curve[0] * dT + curve[1] * dT^2), dT = T - reference_c"
    write_tables(path, comment, table | {"kg_per_count": kg_per_count})
