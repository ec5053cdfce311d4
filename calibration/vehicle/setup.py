"""What is stated about the meter and the track. All that is left out is measured or assumed."""

import math
from dataclasses import dataclass

from calibration.uncertainty.budget import Quantity


@dataclass(frozen=True)
class Setup:
    """`offset`, `scale` and `latency` are from a speed trap: reading = offset + scale * speed."""

    offset: Quantity | None = None
    scale: Quantity | None = None
    latency: Quantity | None = None
    scale_limit: float | None = None  # relative; for a meter without a calibration
    latency_limit_s: float | None = None  # of the lag that the drive cannot show
    noise_mps: float | None = None
    noise_correlation_s: float | None = None
    antenna_height_m: float | None = None  # above the axis about which the body pitches
    grade: float | None = None  # surveyed; uphill is positive
    uphill_deg: float | None = None  # the heading on which it has that sign; if None, every run's

    def corrected(self, speed_mps: float, by_satellite: bool) -> float:
        """Along the road. A satellite receiver gives the horizontal speed."""
        if self.grade and by_satellite:
            speed_mps *= math.hypot(1, self.grade)
        if self.offset:
            speed_mps = max(speed_mps - self.offset.value, 0.0)
        return speed_mps / self.scale.value if self.scale else speed_mps
