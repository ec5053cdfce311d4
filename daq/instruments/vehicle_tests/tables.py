"""The tables of results, which the terminal and the certificate both show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.vehicle.sprint import FOOT_M
from daq.figures import KMH_PER_MPS, in_words
from daq.instruments.vehicle_tests.repeats import Repeated
from daq.instruments.vehicle_tests.results import Coast, RoadLoad, RunResult, Shown, Sprint
from daq.results import Result


class Plain(NamedTuple):
    """A number that is no result of its own, such as a band's speed."""

    text: str
    unit: str = ""


Entry = str | Plain | Shown | None


class Listing(NamedTuple):
    title: str
    labels: list[str]
    rows: list[list[Entry]]

    def units(self) -> list[str | None]:
        """Of each column: None for one of words, and empty if its numbers differ in unit."""
        found = [
            {entry.unit for entry in column if isinstance(entry, Plain | Shown)}
            for column in zip(*self.rows, strict=True)
        ]
        return [None if not units else units.pop() if len(units) == 1 else "" for units in found]

    def texts(self) -> tuple[list[str], list[list[str]]]:
        """Headings and rows. A unit stands in the heading if the whole column has it."""
        units = self.units()
        headings = [
            f"{label}, {unit}" if unit else label
            for label, unit in zip(self.labels, units, strict=True)
        ]
        return headings, [list(map(_text, row, units)) for row in self.rows]


def _text(entry: Entry, of_column: str | None) -> str:
    if isinstance(entry, Shown):
        return entry.text(with_unit=not of_column)
    if isinstance(entry, Plain):
        return entry.text if of_column else f"{entry.text} {entry.unit}".rstrip()
    return entry or ""


def clock(result: Result) -> str:
    return str(result.utc_ns)[11:21]


def runs(title: str, results: Sequence[RunResult], details: bool = False) -> Listing:
    """The main figures of each run, or else the others."""
    rows = [
        {each.heading: each for each in (r.details() if details else r.figures())} for r in results
    ]
    labels = list(
        dict.fromkeys(label for row in sorted(rows, key=len, reverse=True) for label in row)
    )
    return Listing(
        title,
        ["Start, UTC", *labels],
        [[clock(r), *map(row.get, labels)] for r, row in zip(results, rows, strict=True)],
    )


def flagged(results: Sequence[Result]) -> Listing:
    rows: list[list[Entry]] = [[clock(r), in_words(", ".join(r.flags))] for r in results if r.flags]
    return Listing("Valid, but flagged", ["Start, UTC", "Flags"], rows)


def drag_marks(sprint: Sprint) -> Listing:
    rows: list[list[Entry]] = [
        [
            f"{mark.distance_m / FOOT_M:.0f} ft ({mark.distance_m:.1f} m)",
            Shown("", mark.time),
            Shown("", mark.speed),
            Shown("", mark.trap_speed) if mark.trap_speed else None,
        ]
        for mark in sprint.marks
    ]
    title = f"Drag marks of the quickest run, at {clock(sprint)}"
    return Listing(title, ["Mark", "Time", "Speed", "Trap speed"], rows)


def means(repeated: Repeated) -> Listing:
    rows: list[list[Entry]] = [
        [
            summary.mean.heading,
            summary.mean,
            *(
                Plain(summary.number(value), summary.mean.unit)
                for value in (summary.of.deviation, summary.of.least, summary.of.most)
            ),
        ]
        for summary in repeated.summaries()
    ]
    return Listing(repeated.title(), ["Figure", "Mean", "Scatter", "Least", "Most"], rows)


def of_runs(title: str, repeated: Repeated, most: int | None = None) -> list[Listing]:
    """All that is said of a test's valid runs. `most` limits the rows."""
    listed = repeated.runs[:most]
    sprints = [run for run in repeated.runs if isinstance(run, Sprint)]
    listings = [
        runs(title, listed),
        runs("Conditions, and other conventions", listed, details=True),
        flagged(listed),
        *(drag_marks(run) for run in sorted(sprints, key=lambda run: run.time.value)[:1]),
        means(repeated),
    ]
    return [listing for listing in listings if listing.rows and len(listing.labels) > 1]


def of_coastdown(coasts: Sequence[Coast], load: RoadLoad | None) -> list[Listing]:
    """All that is said of the valid coasts, and of the road load from them."""
    rows: list[list[Entry]] = [
        [
            clock(coast),
            None if coast.heading_deg is None else Plain(f"{coast.heading_deg:.0f}", "°"),
            Plain(f"{coast.from_mps * KMH_PER_MPS:.0f}", "km/h"),
            Plain(f"{coast.to_mps * KMH_PER_MPS:.0f}", "km/h"),
            Shown("", coast.time) if coast.time else None,
        ]
        for coast in coasts
    ]
    listings = [
        Listing("Coasts", ["Start, UTC", "Heading", "From", "To", "Time"], rows),
        flagged(coasts),
    ]
    if load and load.valid:
        listings += [_bands(load), _coefficients(load)]
    return [listing for listing in listings if listing.rows]


def _bands(load: RoadLoad) -> Listing:
    rows: list[list[Entry]] = [
        [
            Plain(f"{band.speed_mps * KMH_PER_MPS:.0f}", "km/h"),
            Plain(str(band.pairs)),
            Plain(f"{band.time_s:.2f}", "s"),
            None if band.precision is None else Plain(f"{100 * band.precision:.1f}", "%"),
            Plain(f"{band.measured_n:.1f}", "N"),
            Shown("", band.force),
        ]
        for band in load.bands
    ]
    labels = ["Speed", "Pairs", "Time", "Precision", "Force", "On the curve"]
    return Listing("Force against speed", labels, rows)


def _coefficients(load: RoadLoad) -> Listing:
    deviations = np.sqrt(np.diag(load.covariance))
    correlations = np.array(load.covariance) / np.outer(deviations, deviations)
    rows: list[list[Entry]] = [
        [each.label, each, *(Plain(f"{value:+.4f}") for value in row)]
        for each, row in zip(load.figures(), correlations, strict=True)
    ]
    labels = ["Coefficient", "Value", "Correlation with f0", "with f1", "with f2"]
    return Listing("Road load f0 + f1 v + f2 v²", labels, rows)
