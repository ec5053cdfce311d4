"""The file that `trackdaq calibrate accel` and `shaker` write, and an integrator names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec
import numpy as np

from calibration.arrays import Floats
from calibration.inertial.sensor import Sensor
from daq.config.calibration_file import check_covariance, read_versioned, write_tables
from daq.config.toml import convert
from drivers.errors import InputError
from drivers.motion.mapping import axis_letter, signed
from drivers.units import find_unit

FORMAT, VERSION = "trackdaq-accelerometer-calibration", 1

Number = Annotated[float, msgspec.Meta(ge=-1e30, le=1e30)]
Triple = tuple[Number, Number, Number]


class SixPositionTable(msgspec.Struct, frozen=True, kw_only=True):
    """raw = matrix * acceleration + bias, with raw in `unit` and acceleration in m/s2."""

    axes: tuple[str, str, str]  # the columns or signals that were fitted
    unit: str
    gravity_mps2: float
    matrix: tuple[Triple, Triple, Triple]
    bias: Triple
    covariance: tuple[tuple[Number, ...], ...]  # of the matrix row by row, then the bias
    dof: Annotated[float, msgspec.Meta(ge=1)]

    def __post_init__(self) -> None:
        if not find_unit("acceleration", self.unit):
            raise ValueError(f"{self.unit!r} is no unit of acceleration")
        check_covariance(self.covariance, 12)
        scales = np.linalg.svd(self.matrix, compute_uv=False)
        if not scales[-1] > max(scales[0] / 100, 1e-12):
            raise ValueError("'matrix' cannot be inverted")

    @classmethod
    def of(cls, sensor: Sensor, axes: tuple[str, str, str], unit: str, gravity_mps2: float) -> Self:
        return cls(
            axes=axes,
            unit=unit,
            gravity_mps2=gravity_mps2,
            matrix=sensor.matrix.tolist(),
            bias=sensor.bias.tolist(),
            covariance=sensor.covariance.tolist(),
            dof=sensor.dof,
        )

    def mounting(self, names: Sequence[str | None]) -> Floats:
        """The signed permutation from the calibrated axes to those that a source maps."""
        ours = [signed(axis) for axis in self.axes]
        matrix = np.zeros((3, 3))
        for row, given in enumerate(names):
            sign, name = signed(given or "")
            same = [i for i, (_, axis) in enumerate(ours) if axis.casefold() == name.casefold()]
            letter = axis_letter(name)
            same = same or [
                i for i, (_, a) in enumerate(ours) if letter and axis_letter(a) == letter
            ]
            if len(same) == 1:
                matrix[row, same[0]] = sign * ours[same[0]][0]
        if np.linalg.det(matrix) == 0:
            raise ValueError(
                f"the calibration's axes ({', '.join(self.axes)}) do not match the source's "
                f"({', '.join(name or 'none' for name in names)}). Map all three, and write their "
                "names in the calibration's 'axes'"
            )
        return matrix


class ShakerTable(msgspec.Struct, frozen=True, kw_only=True):
    nonlinearity: Annotated[float, msgspec.Meta(ge=0, le=1)]  # of full scale
    u_nonlinearity: Annotated[float, msgspec.Meta(ge=0, le=1)]
    full_scale_mps2: float


class AccelCalibration(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["trackdaq-accelerometer-calibration"]
    version: Literal[1]
    six_position: SixPositionTable | None = None
    shaker: ShakerTable | None = None

    def sensor(self, names: Sequence[str | None], counts: bool) -> Sensor:
        """The model for the records of a source that maps forward, left and up to `names`."""
        sensor = Sensor.uncalibrated()
        if fit := self.six_position:
            unit, mounting = find_unit("acceleration", fit.unit), fit.mounting(names)
            factor = unit.factor if unit and not counts else 1.0
            own = Sensor(
                np.array(fit.matrix), np.array(fit.bias), np.array(fit.covariance), fit.dof
            )
            sensor = own.transformed(factor * mounting, mounting)
        if shaker := self.shaker:  # what the shaker's noise could hide counts too
            limit = float(np.hypot(shaker.nonlinearity, shaker.u_nonlinearity))
            sensor = replace(sensor, nonlinearity=limit)
        return sensor


def read_calibration(path: Path) -> AccelCalibration:
    table = read_versioned(path, FORMAT, VERSION, "an accelerometer", "accel")
    return convert(table, AccelCalibration, path)


def write_calibration(path: Path, part: SixPositionTable | ShakerTable) -> None:
    """The file's other part is kept, and a file that is no calibration is never overwritten."""
    whole = {"format": FORMAT, "version": VERSION}
    if path.exists() and path.stat().st_size:
        try:
            whole = msgspec.to_builtins(read_calibration(path))
        except InputError as error:
            cause = "exists, and is not a calibration that can be added to"
            raise InputError(path, cause, "Give --out another name, or delete it.") from error
    whole["shaker" if isinstance(part, ShakerTable) else "six_position"] = msgspec.to_builtins(part)
    comment = "raw = matrix * acceleration + bias, with raw in `unit` and acceleration in m/s2"
    write_tables(path, comment, whole)
