"""What the user chose for a scene."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    scene: str
    seed: int
    seconds: float | None
    rate_hz: float | None
    protocol: str | None
    gates: str
    faults: list[str] | None
    play: str | None
    traffic: str | None
    ublox: str = "M9"
