"""Cuts a drive into descents: stretches of falling speed on one heading, in half seconds."""

from statistics import fmean
from typing import NamedTuple

from calibration.vehicle.drive import KMH, NS, Reading
from calibration.vehicle.places import Place, bearing_deg, distance_m, turn_deg
from calibration.vehicle.setup import Setup

_BLOCK_NS = NS // 2
_RISE_MPS = 3 * KMH
_PROGRESS_MPS, _STEADY_NS = 0.5 * KMH, 15 * NS  # a speed that falls less in this time is steady
_TURN_DEG = 45.0
_BASELINE_M = 15.0  # over which positions give a heading
_SILENCE_NS = 20 * NS
_MOST_BLOCKS = 2400


class Block(NamedTuple):
    utc_ns: int
    speed_mps: float
    heading_deg: float | None
    lost: bool  # the meter said, since the last block, that it had no fix


class Descents:
    """A descent also ends when it gets down to `floor_mps`."""

    def __init__(self, setup: Setup, floor_mps: float) -> None:
        self._setup, self._floor_mps = setup, floor_mps
        self._times_ns: list[int] = []
        self._speeds_mps: list[float] = []
        self.latest: Reading | None = None
        self._lost = False
        self._place: Place | None = None
        self._bearing_deg: float | None = None
        self._blocks: list[Block] = []
        self._lowest_mps = self._progress_mps = 0.0
        self._progress_ns = 0

    def add(self, reading: Reading) -> list[Block]:
        """Returns the descent that has ended, or else nothing."""
        if reading.speed_mps is None:
            self._lost = True
            return []
        if self.latest and reading.utc_ns <= self.latest.utc_ns:
            return []
        ended = []
        if self._times_ns and reading.utc_ns - self._times_ns[0] >= _BLOCK_NS:
            ended = self._take(self._block())
        self.latest = reading
        self._times_ns.append(reading.utc_ns)
        self._speeds_mps.append(abs(reading.speed_mps))
        return ended

    def advance(self, utc_ns: int) -> list[Block]:
        silent = self.latest and utc_ns - self.latest.utc_ns > _SILENCE_NS
        return self.finish() if silent else []

    def finish(self) -> list[Block]:
        ended = self._take(self._block()) if self._times_ns else []
        ended, self._blocks = ended or self._blocks, []
        return ended

    def _block(self) -> Block:
        times_ns, latest = self._times_ns, self.latest or Reading(0, None)
        if latest.place and self._place is None:
            self._place = latest.place
        elif latest.place and self._place and distance_m(self._place, latest.place) > _BASELINE_M:
            self._bearing_deg, self._place = bearing_deg(self._place, latest.place), latest.place
        block = Block(
            sum(times_ns) // len(times_ns),
            self._setup.corrected(fmean(self._speeds_mps), latest.by_satellite),
            latest.heading_deg if self._bearing_deg is None else self._bearing_deg,
            self._lost,
        )
        self._times_ns, self._speeds_mps, self._lost = [], [], False
        return block

    def _take(self, block: Block) -> list[Block]:
        blocks, speed_mps = self._blocks, block.speed_mps
        if blocks and not self._breaks(block):
            blocks.append(block)
            self._lowest_mps = min(self._lowest_mps, speed_mps)
            if speed_mps < self._progress_mps - _PROGRESS_MPS:
                self._progress_mps, self._progress_ns = speed_mps, block.utc_ns
            if speed_mps > self._floor_mps:
                return []
        self._blocks = [block] if speed_mps > self._floor_mps else []
        self._lowest_mps = self._progress_mps = speed_mps
        self._progress_ns = block.utc_ns
        return blocks

    def _breaks(self, block: Block) -> bool:
        first = self._blocks[0]
        turned = (
            first.heading_deg is not None
            and block.heading_deg is not None
            and abs(turn_deg(first.heading_deg, block.heading_deg)) > _TURN_DEG
        )
        steady = block.speed_mps >= self._progress_mps - _PROGRESS_MPS
        return (
            turned
            or block.speed_mps > min(first.speed_mps, self._lowest_mps + _RISE_MPS)
            or (steady and block.utc_ns - self._progress_ns > _STEADY_NS)
            or len(self._blocks) >= _MOST_BLOCKS
        )
