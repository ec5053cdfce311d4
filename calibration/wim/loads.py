"""Static loads, as weighted means over the strips, each with its budget."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean

import numpy as np

from calibration.uncertainty.budget import Evaluation, Term, combine
from calibration.wim import influences
from calibration.wim.dynamics import DYNAMIC_LOAD, correlation, dynamic_load
from calibration.wim.motion import Motion
from calibration.wim.site import Side, Site
from calibration.wim.tracks import Track

_GAIN_ACCURACY = 0.1
_AXLE_OVER_GROSS = 1.6  # of their relative dynamic loads
_CALIBRATION_SPEED_MPS = 25.0  # taken for the passes that gave the gains
_EQUAL_WITHIN = 0.02  # pulses that are better than this weigh the same in a mean


class Loads:
    """Arrays have a row an axle and a column a strip."""

    def __init__(
        self, tracks: Sequence[Track], motion: Motion, site: Site, temperature_c: float | None
    ) -> None:
        self._site, self._motion, self._temperature_c = site, motion, temperature_c
        self._times_s = [fmean(pulse.time_s for pulse in track.pulses) for track in tracks]
        shape = (len(tracks), len(site.strips))
        raw, u = np.zeros(shape), np.zeros(shape)
        self.seen, self.clipped = np.zeros(shape, np.bool_), np.zeros(shape, np.bool_)
        for axle, track in enumerate(tracks):
            for pulse in track.pulses:
                speed = max(motion.speed_at(pulse.time_s), 0.1 * motion.speed.value)
                cell = axle, pulse.strip
                raw[cell], u[cell] = speed * pulse.kg_per_mps, speed * pulse.u_kg_per_mps
                self.seen[cell], self.clipped[cell] = True, pulse.clipped
        self.working = np.asarray(self.seen.any(axis=0))
        sound = self.seen & ~self.clipped
        total, u_total = raw.sum(axis=0), np.linalg.norm(u, axis=0)
        clean = sound.all(axis=0) & (u_total <= 0.03 * total)
        self.raw_kg = tuple(float(t) if ok else None for t, ok in zip(total, clean, strict=True))

        factors = site.calibration.factors(temperature_c) if site.calibration else 1.0
        self._kg, self._u = raw * factors, u * factors
        self._weights = np.zeros(shape)
        self._mean = np.zeros(shape)  # of each cell's own side
        self._sides = np.array([strip.side for strip in site.strips])
        for side in set(self._sides):
            on_side = self._sides == side
            # With nothing better, clipped pulses give a load that is at least too low.
            usable = np.where((sound & on_side).any(axis=1)[:, None], sound, self.seen) & on_side
            typical = (self._kg * usable).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)
            weights = usable / (self._u**2 + (_EQUAL_WITHIN * typical[:, None]) ** 2 + 1e-30)
            weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
            self._weights += weights
            self._mean += on_side * (weights * self._kg).sum(axis=1, keepdims=True)
        self._gross_kg = float((self._weights * self._kg).sum())

        self._positions = np.array([strip.position_m for strip in site.strips])
        self._correlation = correlation(self._positions, motion.speed.value)
        self._alike_by_strips: dict[tuple[int, ...], float] = {(): 0.0}
        figure = DYNAMIC_LOAD if site.dynamic_load is None else site.dynamic_load
        self._lane_dynamic_load = _surviving(tuple(self._positions.tolist())) * figure

    def load(self, axles: Sequence[int], side: Side | None = None) -> Evaluation:
        """The sum over some axles, or over their wheels on one side."""
        rows = list(axles)
        weights = self._weights[rows] * (True if side is None else self._sides == side)
        value = float((weights * self._kg[rows]).sum())
        motion, time_s = self._motion, fmean(self._times_s[row] for row in rows)
        terms = [
            self._dynamic(rows, weights),
            Term("signal noise", float(np.linalg.norm(weights * self._u[rows])), unit="kg"),
            Term("speed", motion.u_speed_at(time_s), value / motion.speed.value, "m/s"),
        ]
        site = self._site
        if site.calibration:
            terms += site.calibration.terms(
                value, self._temperature_c, self._lane_dynamic_load, site.temperature_coefficient
            )
            terms.append(influences.drift_term(site, value))
            if side is not None:
                terms.append(influences.side_term(value))
        else:
            limit = site.gain_accuracy
            u = (_GAIN_ACCURACY if limit is None else limit) / math.sqrt(3)
            terms.append(Term("gain", u, value, assumed=limit is None))
        if not influences.gain_covers_temperature(site):
            terms.append(influences.temperature_term(site, self._temperature_c, value))
        if len(rows) < len(self._kg):
            gross_kg = self._gross_kg * (1.0 if side is None else 0.5)
            terms.append(influences.transfer_term(site, motion, rows, gross_kg))
        return combine(value, "kg", terms)

    def scatter(self) -> float:
        """The relative deviation between the strips' readings of the whole vehicle."""
        return math.sqrt(self._scatter(list(range(len(self._kg))), self._weights)[0])

    def _scatter(self, rows: list[int], weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The relative variance between strips that noise does not explain, and those strips."""
        counted = (weights > 0) & (weights >= 0.2 * weights.max(axis=1, keepdims=True))
        expected = (self._mean[rows] * counted).sum(axis=0)
        strips = np.flatnonzero(expected > 0)
        count = len(strips)
        if not count:
            return 0.0, strips
        ratio = (self._kg[rows] * counted).sum(axis=0)[strips] / expected[strips]
        noise = np.sqrt(((self._u[rows] * counted) ** 2).sum(axis=0))[strips] / expected[strips]
        variance = ((ratio - 1) ** 2).sum() / count - (noise**2).sum() / count * (1 - 1 / count)
        return max(float(variance), 0.0), strips

    def _alike(self, strips: np.ndarray) -> float:
        """The mean correlation of some strips. Most axles have the same ones."""
        key = tuple(strips.tolist())
        if key not in self._alike_by_strips:
            self._alike_by_strips[key] = float(self._correlation[strips][:, strips].mean())
        return self._alike_by_strips[key]

    def _dynamic(self, rows: list[int], weights: np.ndarray) -> Term:
        share_kg = (weights * self._mean[rows]).sum(axis=0)
        surviving_kg = math.sqrt(share_kg @ self._correlation @ share_kg)
        scatter, strips = self._scatter(rows, weights)
        places = len(set(self._positions[strips].tolist()))
        alike = self._alike(strips)
        figure = self._site.dynamic_load
        calibration = self._site.calibration
        if figure is None and calibration and calibration.dynamic_load is not None:
            # A calibration sees gross weights, in which the axles' swings partly cancel.
            if len(rows) == len(self._kg):
                figure = calibration.site_dynamic_load()
            elif _AXLE_OVER_GROSS * calibration.dynamic_load > DYNAMIC_LOAD:
                figure = _AXLE_OVER_GROSS * calibration.dynamic_load
        u, dof = dynamic_load(scatter, alike, places, figure)
        assumed = figure is None and math.isinf(dof)
        return Term("dynamic load", u, surviving_kg, dof=dof, assumed=assumed)


@lru_cache(maxsize=16)
def _surviving(positions_m: tuple[float, ...]) -> float:
    """The share of the dynamic load that was left in the passes that gave the gains."""
    return math.sqrt(correlation(np.array(positions_m), _CALIBRATION_SPEED_MPS).mean())
