"""The `speed_table` driver: a logger's export as a source of fixes, or of speeds alone."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drivers.records import Fix, Record, Speed
from drivers.source import Health
from drivers.tables.source import TableSource
from drivers.tables.speeds import Choices, read_speeds


class SpeedTableSource(TableSource, frozen=True, kw_only=True, tag="speed_table"):
    column: str | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.choices

    @property
    def choices(self) -> Choices:
        return Choices(self.column, self.unit, self.time_column, self.calendar)

    def gives(self) -> frozenset[str]:
        return frozenset({"fix", "speed"})

    def records(self, health: Health) -> Iterator[Record]:
        speeds = read_speeds(Path(self.file or ""), self.choices, health)
        for index, time_ns in enumerate(speeds.utc_ns):
            fields: dict[str, Any] | None = self.stamp(int(time_ns), "logger", health)
            if fields is None:
                continue
            fields["speed_mps"] = float(speeds.speeds_mps[index])
            fields["speed_resolution_mps"] = speeds.resolution_mps
            for name, values in speeds.position.items():
                if math.isfinite(value := float(values[index])):
                    fields[name] = round(value) if name == "satellites" else value
            yield Fix(**fields, speed_from=speeds.column) if speeds.position else Speed(**fields)
