"""Joins the pulses that one axle leaves on successive strips into a track.

A pace is a signed time per metre, positive towards greater positions. The earliest loose pulse
is the seed. If no pace plainly carries it over the strips, the pulses that follow vote, so that
one lost or false pulse does not pair each axle with its neighbour.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from calibration.wim.areas import REACH
from calibration.wim.search import Pulse
from calibration.wim.site import Site
from calibration.wim.spans import Spans

SHORTEST_PATCH_M = 0.05  # a pulse's width times the speed lies between these
LONGEST_PATCH_M = 1.2
_SLOWEST_PACE = 2.0
_FASTEST_PACE = 1 / 80
_MANY_STRIPS = 6  # from here on, chance cannot line pulses up on most strips
_VOTERS = 14
_VOTING_S = 0.7


@dataclass(frozen=True)
class Track:
    pulses: tuple[Pulse, ...]  # in order of time
    positions_m: tuple[float, ...]
    pace: float

    def time_at(self, position_m: float) -> float:
        if position_m in self.positions_m:
            return self.pulses[self.positions_m.index(position_m)].time_s
        distances = [abs(at_m - position_m) for at_m in self.positions_m]
        nearest = distances.index(min(distances))
        return self.pulses[nearest].time_s + (position_m - self.positions_m[nearest]) * self.pace


class Matcher:
    def __init__(self, site: Site, blind: Sequence[Spans]) -> None:
        self._max_spacing_m = site.max_spacing_m
        self._blind = blind
        self._at = at = [strip.position_m for strip in site.strips]
        order = sorted(range(len(at)), key=at.__getitem__)
        self._onward = {s: (order[k + 1 :], order[:k][::-1]) for k, s in enumerate(order)}
        self._partners = [
            sorted((o for o in order if at[o] != x), key=lambda o: abs(at[o] - x))[:4] for x in at
        ]
        self._many = len(set(at)) >= _MANY_STRIPS
        self._loose: list[list[Pulse]] = [[] for _ in at]
        self._times: list[list[float]] = [[] for _ in at]
        self._last: Track | None = None
        self.settled_s = -math.inf  # every pulse before this time is in a track, or a stray

    def feed(self, pulses: Iterable[Pulse], horizon_s: float) -> tuple[list[Track], list[Pulse]]:
        """The tracks that are complete at `horizon_s`, and the pulses that belong to none."""
        for pulse in pulses:
            self._loose[pulse.strip].append(pulse)
            self._times[pulse.strip].append(pulse.time_s)
        tracks, strays = [], []
        self.settled_s = horizon_s
        while heads := [loose[0] for loose in self._loose if loose]:
            seed = min(heads, key=lambda pulse: pulse.time_s)
            pace, hits = self._plain_track(seed)
            if pace is None and self._voting_ends(seed) <= horizon_s:
                pace = self._elected_pace(seed)
                hits = self._trace(seed, pace) if pace else [seed]
            elif pace is None:
                self.settled_s = seed.time_s
                break
            if pace and len(hits) < len(self._at) and self._leaves(hits, pace) > horizon_s:
                self.settled_s = seed.time_s
                break
            if pace and self._is_axle(hits, pace):
                self._last = self._track(hits, pace)
                tracks.append(self._last)
            else:
                hits = [seed]
                strays.append(seed)
            for pulse in hits:
                index = self._loose[pulse.strip].index(pulse)
                del self._loose[pulse.strip][index], self._times[pulse.strip][index]
        return tracks, strays

    def _plain_track(self, seed: Pulse) -> tuple[float | None, list[Pulse]]:
        count = len(self._at)
        paces = chain([self._carried_pace(seed)], self._paces(seed, set()) if self._many else ())
        quorum = 0.7 * count if self._many else count
        for pace in filter(None, paces):
            if len(hits := self._trace(seed, pace)) >= quorum:
                return pace, hits
        return None, []

    def _carried_pace(self, seed: Pulse) -> float:
        """The pace of the axle before, if the seed may be of the same vehicle; or else zero."""
        if self._last is None:
            return 0.0
        behind_s = seed.time_s - self._last.time_at(self._at[seed.strip])
        return self._last.pace if abs(behind_s / self._last.pace) <= self._max_spacing_m else 0.0

    def _elected_pace(self, seed: Pulse) -> float:
        """Zero if there is none. A pace that explains only other pulses takes those away."""
        taken: set[Pulse] = set()
        carried = self._carried_pace(seed)
        own = filter(None, (carried, *self._paces(seed, taken)))
        if self._many and not any(self._is_axle(self._trace(seed, p), p) for p in own):
            return 0.0
        for _ in range(5):
            loose = (p for strip in self._loose for p in strip[:_VOTERS] if p not in taken)
            voters = sorted(loose, key=lambda pulse: pulse.time_s)[:_VOTERS]
            paces = [carried] if carried else []
            for pace in (p for voter in voters[:4] for p in self._paces(voter, taken)):
                if all(abs(pace / other - 1) > 0.02 for other in paces):
                    paces.append(pace)
            best, most, explained = 0.0, 0.0, set[Pulse]()
            for pace in paces:
                votes, used = self._votes(voters, pace, taken)
                votes += 1.25 if pace == carried and seed in used else 0.0
                if votes > most:
                    best, most, explained = pace, votes, used
            if not best or seed in explained:
                return best
            taken = explained
        return 0.0

    def _votes(
        self, voters: Sequence[Pulse], pace: float, taken: set[Pulse]
    ) -> tuple[float, set[Pulse]]:
        """How well this pace explains the first vehicle that it explains at all."""
        votes, used = 0.0, set(taken)
        ahead: Track | None = None
        for voter in voters:
            at_m = self._at[voter.strip]
            behind_m = (voter.time_s - ahead.time_at(at_m)) / abs(pace) if ahead else 0.0
            if voter not in used and behind_m < self._max_spacing_m and _is_patch(voter, pace):
                hits = self._trace(voter, pace, used)
                if self._is_axle(hits, pace):
                    votes += max(len(hits) - 1, 0.5)
                    used.update(hits)
                    ahead = self._track(hits, pace)
                    pace = ahead.pace
        return votes, used

    def _paces(self, pulse: Pulse, taken: set[Pulse]) -> Iterator[float]:
        for strip in self._partners[pulse.strip]:
            for other in self._loose[strip][:8]:
                pace = (other.time_s - pulse.time_s) / (self._at[strip] - self._at[pulse.strip])
                if other not in taken and _is_patch(pulse, pace) and _alike(pulse, other):
                    yield pace

    def _trace(self, seed: Pulse, pace: float, taken: set[Pulse] | None = None) -> list[Pulse]:
        hits = [seed]
        for onward in self._onward[seed.strip]:
            last, local = seed, pace
            for strip in onward:
                metres = self._at[strip] - self._at[last.strip]
                due_s = last.time_s + local * metres
                slack_s = min(0.15 + 0.08 * abs(metres), 0.45) * abs(local)
                times = self._times[strip]
                index = bisect_left(times, due_s - slack_s)
                if index + 1 < len(times) and times[index + 1] - due_s < abs(times[index] - due_s):
                    index += 1
                if index == len(times) or times[index] > due_s + slack_s:
                    continue
                pulse = self._loose[strip][index]
                if _alike(last, pulse) and not (taken and pulse in taken):
                    if abs(metres) >= 0.5:
                        local = (pulse.time_s - last.time_s) / metres
                    hits.append(pulse)
                    last = pulse
        return hits

    def _is_axle(self, hits: Sequence[Pulse], pace: float) -> bool:
        """Enough strips saw it, or those that did not were blind."""
        if len({self._at[pulse.strip] for pulse in hits}) >= 2 and len(hits) >= len(self._at) // 4:
            return True
        seed, seen = hits[0], {pulse.strip for pulse in hits}
        margin_s = 1.2 * REACH * seed.width_s + 0.05 * abs(pace)
        for strip, position in enumerate(self._at):
            due_s = seed.time_s + (position - self._at[seed.strip]) * pace
            if strip not in seen and not self._blind[strip].within(
                due_s - margin_s, due_s + margin_s
            ):
                return False
        return True

    def _track(self, hits: list[Pulse], pace: float) -> Track:
        hits.sort(key=lambda pulse: pulse.time_s)
        positions = tuple(self._at[pulse.strip] for pulse in hits)
        if positions[0] != positions[-1]:
            pace = (hits[-1].time_s - hits[0].time_s) / (positions[-1] - positions[0]) or pace
        return Track(tuple(hits), positions, pace)

    def _voting_ends(self, seed: Pulse) -> float:
        reach_m = abs(self._at[self._partners[seed.strip][-1]] - self._at[seed.strip])
        # What may be a step of the baseline is not worth holding up the lane for as long.
        slowest = min(seed.width_s / SHORTEST_PATCH_M, _SLOWEST_PACE / (1 if seed.strong else 4))
        return seed.time_s + reach_m * slowest + _VOTING_S

    def _leaves(self, hits: Sequence[Pulse], pace: float) -> float:
        """When the axle has passed the last strip, even if it slows."""
        last = max(hits, key=lambda pulse: pulse.time_s)
        ahead_s = max((at_m - self._at[last.strip]) * pace for at_m in self._at)
        return last.time_s + 1.5 * ahead_s + 0.5 * abs(pace)


def _is_patch(pulse: Pulse, pace: float) -> bool:
    return (
        _FASTEST_PACE <= abs(pace) <= _SLOWEST_PACE
        and SHORTEST_PATCH_M <= pulse.width_s / abs(pace) <= LONGEST_PATCH_M
    )


def _alike(one: Pulse, other: Pulse) -> bool:
    return 0.45 < one.width_s / other.width_s < 2.2 and 0.2 < one.kg_per_mps / other.kg_per_mps < 5
