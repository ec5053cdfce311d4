"""The part for an accelerometer: its calibration, and its integrated speed against a reference."""

from array import array
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from daq import plots
from daq.certificate.cells import (
    budget_table,
    fixed,
    kmh,
    moment,
    words,
)
from daq.certificate.evidence import (
    LISTED,
    Exclusions,
    Findings,
    assumed_in,
    plotted,
    settings_section,
)
from daq.certificate.model import Block, Cell, Heading, Paragraph, Section, Table
from daq.config.certificate import Item
from daq.figures import KMH_PER_MPS
from daq.instruments.integrator.certificate_mean import MeanOfRuns
from daq.instruments.integrator.certificate_sensor import calibration_section
from daq.instruments.integrator.results import Velocity
from daq.instruments.integrator.runs import Run
from daq.instruments.integrator.settings import IntegratorSettings
from drivers.records import Message

_MOVING = "started_in_motion"
_METHODS = {
    "exact": "The sensor's readings are corrected by its calibration, where it has one, cleared of "
    "gravity and integrated to a speed. Errors that persist through a run are carried through the "
    "integration as such.",
    "published": "The sensor's readings are integrated to a speed by Dabek's published method. It "
    "treats the errors of successive samples as independent, which understates the uncertainty.",
}
_LABELS = {
    "accelerometer": "Source of the accelerations",
    "reference": "Source of the reference speed",
    "reference_is_gnss": "The reference is a GNSS receiver",
    "max_gap_s": "Longest gap between samples",
    "max_duration_s": "Longest run",
    "standstill_s": "Standstill before a run",
    "standstill_vibration_mps2": "Most vibration at standstill",
    "start_in_motion": "Runs may start in motion",
    "tilt_window_s": "Time in which such a start finds its tilt",
    "grade_change_deg": "Change of the road's grade in 100 m",
    "squat_deg_per_g": "Pitch of the body under acceleration",
    "body_pitch_deg": "Other change of pitch",
    "bias_drift_mps2": "Drift of the bias in one second",
    "gyro_drift_dps": "Drift of the gyro in one second",
    "sensor_height_m": "Sensor above the pitch axis",
    "sensor_ahead_m": "Sensor ahead of the rear axle",
    "sensor_aside_m": "Sensor beside the centre line",
    "slip_deg_per_g": "Side slip in a turn",
}
_AVERAGED_S = 30.0  # of each run; this bounds the memory


@dataclass
class _Run:
    start_ns: int
    elapsed_s: float = 0.0
    telling: Velocity | None = None  # the result that stands for it
    fault: str | None = None
    compared: int = 0
    agreeing: int = 0
    # For each result: time, speed, its U, reference, error and its U.
    curve: "array[float]" = field(default_factory=lambda: array("d"))
    numbers: Run = field(default_factory=Run)  # for the mean of runs

    def add(self, result: Velocity) -> None:
        speed, error = result.speed, result.error
        if not (result.valid and speed):
            self.fault = self.fault or result.reason or "marked invalid"
            return
        self.elapsed_s = result.elapsed_s
        if result.elapsed_s <= _AVERAGED_S:
            self.numbers.add(result)
        self.telling = max(self.telling or result, result, key=_rank)
        self.curve.extend((result.elapsed_s, speed.value, speed.U))
        if error and result.reference_mps is not None:
            self.compared += 1
            if abs(error.value) <= error.U:
                self.agreeing += 1
            self.curve.extend((result.reference_mps, error.value, error.U))
        else:
            self.curve.extend([np.nan] * 3)


def _rank(result: Velocity) -> tuple[bool, bool, float]:
    """By the reference's speed where there is one: the sensor's own highest would be biased."""
    if _MOVING in result.flags:  # it began at the reference's speed, so its end tells most
        return bool(result.error), False, result.elapsed_s
    own_mps = result.speed.value if result.speed else 0.0
    speed_mps = own_mps if result.reference_mps is None else result.reference_mps
    return bool(result.error), True, speed_mps


class Accelerometer:
    def __init__(self, settings: IntegratorSettings) -> None:
        self._settings = settings
        self._open: _Run | None = None
        self._rows: list[list[Cell]] = []
        self._shown: tuple[_Run, Velocity] | None = None  # the run that is drawn
        self._runs = self._compared = self._agreeing = 0
        self._excluded = Exclusions()
        self._assumed: set[str] = set()
        self._from_rest, self._moving = MeanOfRuns(from_rest=True), MeanOfRuns(from_rest=False)

    def begin(self) -> None:
        self._close()

    def add(self, result: Message) -> None:
        if not isinstance(result, Velocity):
            return
        if result.index == 0 or not self._open:
            self._close()
            self._open = _Run(result.utc_ns)
        self._open.add(result)

    def findings(self, item: Item) -> list[Findings]:
        self._close()
        settings = self._settings
        method = f"The sensor is the source {settings.accelerometer!r}. {_METHODS[settings.method]}"
        if settings.reference:
            method += (
                f" The error is that speed less the speed of the source {settings.reference!r}, "
                "with the uncertainty of both."
            )
        headline: list[tuple[str, Cell]] = [("Runs used", fixed(self._runs))]
        sections = []
        if self._shown:
            run, telling = self._shown
            headline.append((f"Speed {telling.elapsed_s:.1f} s into one run", kmh(telling.speed)))
            if telling.error:
                headline.append(("Error at that speed", kmh(telling.error, "+")))
            sections.append(Section("Results", self._results(run)))
            sections += [*self._from_rest.sections(), *self._moving.sections(), _budget(telling)]
        else:
            sections.append(Section("Results", [Paragraph("The recording has no valid run.")]))
        file = settings.calibrated.file if settings.calibrated else None
        sections += [
            calibration_section(file),
            self._excluded.section("Excluded runs"),
            settings_section(settings, ("calibration", "calibrated", "method"), _LABELS),
        ]
        compared, assumed = bool(self._compared), sorted(self._assumed)
        return [Findings("Accelerometer", method, headline, sections, compared, assumed)]

    def _close(self) -> None:
        run, self._open = self._open, None
        if not run:
            return
        if run.fault or not run.telling:
            self._excluded.add(run.start_ns, run.fault)
            return
        telling = run.telling
        self._runs += 1
        self._compared += run.compared
        self._agreeing += run.agreeing
        self._assumed |= assumed_in((*telling.budget, *telling.error_budget))
        if not self._shown or _rank(telling) > _rank(self._shown[1]):
            self._shown = run, telling
        if self._runs <= LISTED:
            moving = _MOVING in telling.flags
            (self._moving if moving else self._from_rest).add(run.numbers.curve())
            self._rows.append(
                [
                    moment(run.start_ns) + (" (moving)" if moving else ""),
                    fixed(run.elapsed_s, "s", 1),
                    fixed(telling.elapsed_s, "s", 1),
                    kmh(telling.speed),
                    kmh(telling.error, "+"),
                    fixed(100 * run.agreeing / run.compared if run.compared else None, "%"),
                ]
            )

    def _results(self, shown: _Run) -> list[Block]:
        note = "Each run from rest is given at its highest speed."
        if self._settings.start_in_motion:
            note += " One that began moving took the reference's speed, and is given at its end."
        if self._compared:
            note += (
                " Agreement is the share of the whole run in which the error is within its "
                "uncertainty. Errors persist through a run, so single runs may fall well below "
                f"95 %; over all runs it is {100 * self._agreeing / self._compared:.0f} %."
            )
        else:
            note += " There was no reference speed, so the sensor's error was not measured."
        if self._runs > LISTED:
            note += f" These are the first {LISTED} runs; an export of the recording has them all."
        headings = [
            words("Start, UTC"),
            Heading("Length", "s"),
            Heading("Taken at", "s"),
            Heading("Speed", "km/h", role="measured"),
            Heading("Error", "km/h", role="error"),
            Heading("Agreement", "%"),
        ]
        caption = f"The run of {moment(shown.start_ns)}, with its 95 % interval."
        return [
            Paragraph(note),
            Table(headings, self._rows),
            plotted(caption, partial(_draw, shown)),
        ]


def _budget(telling: Velocity) -> Section:
    note = (
        f"Of the speed {telling.elapsed_s:.1f} s into the run shown. "
        "A sensitivity is in km/h for each unit of its term."
    )
    blocks: list[Block] = [Paragraph(note), budget_table(telling.budget, "km/h", KMH_PER_MPS)]
    if telling.error_budget:
        blocks += [
            Paragraph("Of the error at that instant, which also depends on the reference:"),
            budget_table(telling.error_budget, "km/h", KMH_PER_MPS),
        ]
    return Section("Uncertainty budget", blocks)


def _draw(run: _Run, figure: Figure) -> None:
    rows = np.array(run.curve).reshape(-1, 6).T
    times_s, (speed, spread, reference, error, allowed) = rows[0], rows[1:] * KMH_PER_MPS
    left, *others = figure.subplots(1, 2 if run.compared else 1, squeeze=False)[0]
    band = {"color": plots.INK, "alpha": 0.18, "linewidth": 0}
    left.plot(times_s, speed, color=plots.INK, label="integrated")
    left.fill_between(times_s, speed - spread, speed + spread, label="95 % interval", **band)
    left.set(xlabel="time, s", ylabel="speed, km/h")
    for right in others:
        left.plot(times_s, reference, "--", color=plots.ACCENT, label="reference")
        right.plot(times_s, error, color=plots.INK)
        right.fill_between(times_s, error - allowed, error + allowed, **band)
        right.axhline(0, color=plots.ACCENT, linestyle="--")
        right.set(xlabel="time, s", ylabel="error, km/h")
