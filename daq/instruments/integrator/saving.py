"""Where `calibrate accel` and `calibrate shaker` put their part of a calibration."""

from pathlib import Path

from daq.instruments.integrator.calibration_file import (
    ShakerTable,
    SixPositionTable,
    write_calibration,
)
from daq.terminal.output import warn
from drivers.errors import InputError


def save(part: SixPositionTable | ShakerTable, file: Path | None, table: Path) -> str:
    """Says where it went. A folder that is read-only need not cost the user the fit itself."""
    path = file or Path(f"{table.stem}.calibration.toml")
    try:
        write_calibration(path, part)
    except InputError as error:
        if file:
            raise
        warn(str(error))
        return "No file was written."
    return f"Wrote {path}. Name it as `calibration` in an integrator."
