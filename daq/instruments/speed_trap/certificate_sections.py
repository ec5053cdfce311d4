"""The sections of a speed meter's part of the certificate."""

import math
from collections.abc import Sequence
from functools import partial

import msgspec
import numpy as np
from matplotlib.figure import Figure

from calibration.speed.reference import ASSUMED_KEYS
from calibration.speed.summary import LEAST_PASSES, SpeedPoint
from daq import plots
from daq.certificate.cells import (
    NEGLIGIBLE_SHARE,
    NONE,
    budget_table,
    fixed,
    kmh,
    measured,
    moment,
    significant,
    term,
    words,
)
from daq.certificate.evidence import plotted, settings_section
from daq.certificate.model import Block, Cell, Facts, Heading, Paragraph, Section, Table
from daq.figures import KMH_PER_MPS, in_words
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings

_RULES = {
    "simple": "A point passes if its error is within the limits. The uncertainty is not taken "
    "into account, so near a limit a decision may be wrong half of the time.",
    "guard_band": "A point passes if its error is inside the limits by at least its uncertainty U, "
    "and fails if it is outside them by more than U. Otherwise it is inconclusive.",
}
_POINTS_ACROSS = 7
_LABELS = {
    "distance_m": "Distance between the gates",
    "distance_accuracy_m": "Survey of that distance, within ±",
    "height_difference_m": "Beams' heights differ by at most",
    "heading_deg": "Driven line, within ±",
    "beam_skew_deg": "Each beam square to the road, within ±",
    "lateral_offset_m": "From the surveyed line to the vehicle",
    "beam_half_width_m": "Half the width of a beam",
    "response_delay_spread_s": "Range of a gate's delay",
    "grade_percent": "Grade of the road",
    "grade_accuracy_percent": "That grade, within ±",
    "meter_follows_road": "The meter's speed follows the slope",
    "meter_latency_limit_s": "Latency of the meter, within ±",
    "distance_calibration_u_m": "Standard uncertainty of the survey instrument",
    "distance_scale_accuracy": "Relative scale of the survey, within ±",
    "thermal_expansion_m": "Range of thermal expansion",
    "lateral_scatter_m": "Sideways scatter of the passes",
    "trigger_offset_m": "Point that breaks a beam, within ±",
    "response_jitter_s": "Jitter of a gate, within ±",
    "timer_accuracy_s": "Timer, within ±",
    "timer_resolution_s": "Resolution of the timer",
    "timer_calibration_u_s": "Standard uncertainty of the timer",
    "trigger": "Edge at which a beam breaks",
    "hold_off_s": "Further triggers are ignored for",
    "meter_accuracy_mps": "Stated accuracy of the meter, ±",
    "meter_noise_mps": "Noise of one reading",
    "meter_correlation_s": "Correlation time of that noise",
    "clock_offset_s": "Gates' clock against the meter's, within ±",
    "flag_delay_s": "Delay of the meter's flags, within ±",
}


def speed_of(point: SpeedPoint) -> str:
    return f"{point.speed_mps * KMH_PER_MPS:.1f} km/h"


def _in_kmh(speed_mps: float | None) -> float | None:
    return None if speed_mps is None else speed_mps * KMH_PER_MPS


def results(summary: Calibration, passes: Sequence[Pass]) -> Section:
    headings = [
        Heading("Reference speed", "km/h", role="reference"),
        Heading("Passes A to B"),
        Heading("Passes B to A"),
        Heading("Mean acceleration", "m/s²"),
        Heading("Error of the meter", "km/h", role="error"),
        Heading("Repeatability", "km/h"),
    ]
    rows = [
        [
            fixed(_in_kmh(point.speed_mps), "km/h", 1),
            fixed(point.forward),
            fixed(point.reverse),
            fixed(point.acceleration_mps2, "m/s²", 2, "+"),
            kmh(point.error, "+"),
            significant(_in_kmh(point.repeatability_mps), "km/h"),
        ]
        for point in summary.points
    ]
    two_points = "not determined: it needs two speed points"
    fit = [
        ("Offset", kmh(summary.offset, "+") if summary.offset else two_points),
        ("Scale", measured(summary.scale, "") if summary.scale else two_points),
        (
            "Latency",
            measured(summary.latency, "ms", 1e3, "+")
            if summary.latency
            else "not determined: it needs passes that differ in acceleration",
        ),
    ]
    caption = "The error at each speed point with its 95 % interval, and the single passes."
    note = "A point's error is the mean of its passes, and each direction counts alike."
    if summary.latency:
        note += " It is corrected for the meter's latency, to a steady speed."
    else:
        note += (
            " It is for a steady speed. A late meter reads low while the vehicle gains speed, so "
            "the limit of its latency, times the mean acceleration, is in the uncertainty."
        )
    note += " Repeatability is the standard deviation of passes in one direction."
    model = "meter = offset + scale * speed - latency * acceleration"
    model = model.replace("*", "\N{MULTIPLICATION SIGN}").replace("-", "\N{MINUS SIGN}")
    return Section(
        "Results",
        [
            Paragraph(note),
            Table(headings, rows),
            plotted(caption, partial(_draw, summary, passes)),
            Paragraph(f"Fitted to all passes, as {model}:"),
            Facts(fit),
        ],
    )


def conformity(summary: Calibration, trap: SpeedTrapSettings) -> Section:
    decided = [(point, point.conformity) for point in summary.points if point.conformity]
    requirement = trap.conformity
    if not (decided and requirement):
        text = "No limit was set, so no decision rule applies and conformity is not judged."
        if requirement:
            text = f"The limits are {requirement.specification}, but conformity is not judged."
            text += " The caution on the first page says why."
        return Section("Conformity and decision rule", [Paragraph(text)])
    first = decided[0][1]
    facts: list[tuple[str, Cell]] = [
        ("Applies to", "the error at each speed point"),
        ("Limits", first.specification),
        ("Decision rule", f"{first.rule[0].upper()}{first.rule[1:]}. {_RULES[requirement.rule]}"),
    ]
    headings = [
        Heading("Speed", "km/h", role="reference"),
        Heading("Lower limit", "km/h", role="lower_limit"),
        Heading("Error", "km/h", role="error"),
        Heading("Upper limit", "km/h", role="upper_limit"),
        Heading("Chance within", "%"),
        Heading("Decision", role="decision"),
    ]
    rows = [
        [
            fixed(_in_kmh(point.speed_mps), "km/h", 1),
            fixed(_in_kmh(decision.lower_mps), "km/h", 3, "+"),
            kmh(point.error, "+"),
            fixed(_in_kmh(decision.upper_mps), "km/h", 3, "+"),
            _chance(decision.probability),
            decision.verdict.upper(),
        ]
        for point, decision in decided
    ]
    blocks: list[Block] = [Facts(facts), Table(headings, rows)]
    if unjudged := [speed_of(point) for point in summary.points if not point.conformity]:
        text = f"Not judged, with fewer than {LEAST_PASSES} passes: {', '.join(unjudged)}."
        blocks.append(Paragraph(text))
    if requirement.regulation:
        blocks.append(
            Paragraph(
                "Only the regulation's limits are applied. Its test conditions were not checked, "
                "so this is no statement of conformity with the regulation."
            )
        )
    return Section("Conformity and decision rule", blocks)


def _chance(probability: float) -> Cell:
    """Never as a certainty."""
    if 0.001 <= probability <= 0.999:
        return fixed(100 * probability, "%", 1)
    return "> 99.9" if probability > 0.5 else "< 0.1"


def budgets(summary: Calibration, passes: Sequence[Pass]) -> Section:
    blocks: list[Block] = [
        Paragraph(
            "Each term's contribution, in km/h, to the standard uncertainty of each point's error. "
            "Where the observed scatter is given, it replaces the terms that are new in each pass. "
            "A dash stands for a negligible one."
        )
    ]
    for start in range(0, len(summary.points), _POINTS_ACROSS):
        points = summary.points[start : start + _POINTS_ACROSS]
        terms: dict[str, list[float | None]] = {}
        for column, point in enumerate(points):
            for line in point.budget:
                if line.share >= NEGLIGIBLE_SHARE:
                    row = terms.setdefault(term(line), [None] * len(points))
                    row[column] = math.hypot(row[column] or 0.0, line.contribution * KMH_PER_MPS)
        ranked = sorted(terms.items(), key=lambda row: -max(size or 0.0 for size in row[1]))
        ranked.append(("Combined", [_in_kmh(point.error.u) for point in points]))
        rows: list[list[Cell]] = [
            [name, *(significant(size, "km/h") for size in sizes)] for name, sizes in ranked
        ]
        headings = [Heading(f"At {speed_of(point)}", "km/h") for point in points]
        blocks.append(Table([words("Term"), *headings], rows))
    widest = max(passes, key=lambda each: each.error.U if each.error else 0.0)
    note = f"The budget of the least certain single pass, at {moment(widest.utc_ns)}:"
    blocks += [Paragraph(note), budget_table(widest.budget, "km/h", KMH_PER_MPS)]
    return Section("Uncertainty budgets", blocks)


def listing(passes: Sequence[Pass]) -> Section:
    headings = [
        words("Time, UTC"),
        words("Way"),
        Heading("Acceleration", "m/s²"),
        Heading("Reference", "km/h", role="reference"),
        Heading("Meter", "km/h", role="measured"),
        Heading("Error", "km/h", role="error"),
    ]
    rows = [
        [
            moment(each.utc_ns),
            {1: "A to B", -1: "B to A"}.get(each.direction or 0, NONE),
            fixed(each.acceleration_mps2, "m/s²", 2, "+"),
            kmh(each.v_ref),
            kmh(each.v_meter),
            kmh(each.error, "+"),
        ]
        for each in passes
    ]
    blocks: list[Block] = [Table(headings, rows)]
    for flag in sorted({flag for each in passes for flag in each.flags}):
        times = [moment(each.utc_ns)[11:] for each in passes if flag in each.flags]
        which = "every pass" if len(times) == len(passes) else ", ".join(times)
        blocks.append(Paragraph(f"Marked “{in_words(flag)}”: {which}."))
    return Section("Passes", blocks)


def settings(trap: SpeedTrapSettings) -> Section:
    hidden = ["meter", "gates", "method", "conformity"]  # other sections state these
    if trap.grade_percent is None:
        hidden.append("grade_accuracy_percent")
    # What was assumed is shown with the rest, so that the reader can judge it.
    assumed = {key: trap.value(key) for key in ASSUMED_KEYS if getattr(trap, key) is None}
    labels = _LABELS | {key: f"ASSUMED: {_LABELS[key].lower()}" for key in assumed}
    if "grade_percent" in assumed:
        labels["grade_percent"] += ", within ±"
    return settings_section(msgspec.structs.replace(trap, **assumed), hidden, labels)


def _draw(summary: Calibration, passes: Sequence[Pass], figure: Figure) -> None:
    axes = figure.subplots()
    axes.axhline(0, color=plots.GREY, linewidth=0.8)
    singles = [(each.v_ref.value, each.error.value) for each in passes if each.v_ref and each.error]
    axes.plot(*KMH_PER_MPS * np.array(singles).T, "x", color=plots.GREY, ms=4, label="pass")
    points = [(point.speed_mps, point.error.value, point.error.U) for point in summary.points]
    speed, error, spread = KMH_PER_MPS * np.array(points).T
    axes.errorbar(speed, error, spread, fmt="o", color=plots.INK, ms=4, capsize=3, label="point")
    limits = [
        (point.speed_mps, decision.lower_mps, decision.upper_mps)
        for point in summary.points
        if (decision := point.conformity)
    ]
    if limits:
        judged, lower, upper = KMH_PER_MPS * np.array(limits).T
        axes.plot(judged, lower, "_--", color=plots.ACCENT, ms=10, label="limits")
        axes.plot(judged, upper, "_--", color=plots.ACCENT, ms=10)
    axes.set(xlabel="reference speed, km/h", ylabel="error, km/h", xlim=(0, 1.08 * speed.max()))
