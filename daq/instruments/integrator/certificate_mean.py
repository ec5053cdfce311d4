"""The section that gives the mean of an accelerometer's runs."""

from calibration.inertial.averaging import Curve, Point, average_runs
from daq.certificate.cells import budget_table, fixed, kmh, significant
from daq.certificate.model import Block, Cell, Heading, Paragraph, Section, Table
from daq.figures import KMH_PER_MPS

_SHOWN_S = (0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0)
_ALIKE = 0.1  # the most that repeats of one manoeuvre scatter, as a share of their top speed


class MeanOfRuns:
    """Of the runs from rest, or of those that began moving."""

    def __init__(self, from_rest: bool) -> None:
        self._from_rest = from_rest
        self._curves: list[Curve] = []

    def add(self, curve: Curve) -> None:
        if self._from_rest or curve.reference_mps is not None:
            self._curves.append(curve)

    def sections(self) -> list[Section]:
        """One, or none if there is nothing to average."""
        lengths_s = sorted(curve.elapsed_s[-1] for curve in self._curves)
        if len(lengths_s) < 2:
            return []
        # A mean lasts as long as its shortest run, and the end of the data may have cut one.
        curves = [curve for curve in self._curves if curve.elapsed_s[-1] >= lengths_s[-2] / 2]
        every = average_runs(curves, aligned=self._from_rest).points
        telling = max(every, key=_mean_speed_mps) if self._from_rest else every[-1]
        points = [p for p in every if p.elapsed_s in _SHOWN_S or p is telling or p is every[-1]]
        repeats = self._from_rest and telling.sd_mps <= _ALIKE * abs(_mean_speed_mps(telling))
        if not (repeats or telling.error):
            return []
        name, result = ("error", telling.error) if telling.error else ("speed", telling.speed)
        blocks: list[Block] = [
            Paragraph(self._note(len(curves), repeats)),
            _table(points, repeats),
            Paragraph(f"The budget of the mean {name} after {telling.elapsed_s:.2f} s:"),
            budget_table(result.budget, "km/h", KMH_PER_MPS),
        ]
        title = "Mean of the runs " + ("from rest" if self._from_rest else "that began moving")
        return [Section(title, blocks)]

    def _note(self, count: int, repeats: bool) -> str:
        note = f"Of {count} runs"
        if self._from_rest:
            note += ", each shifted by up to 0.5 s to match the others"
        note += (
            ". Their scatter stands for what is new in each run. "
            "What they share, such as the sensor's calibration, does not average."
        )
        if not repeats:
            note += " The runs were at different speeds, so only their errors have a mean."
        if shorter := len(self._curves) - count:
            note += f" Left out for being much shorter than the rest: {shorter}."
        return note


def _mean_speed_mps(point: Point) -> float:
    """The reference's where there is one: the sensor's own highest would be biased."""
    return point.speed.quantity.value if point.reference_mps is None else point.reference_mps


def _table(points: list[Point], with_speeds: bool) -> Table:
    headings = [Heading("After", "s")]
    rows: list[list[Cell]] = [[fixed(point.elapsed_s, "s", 2)] for point in points]
    if with_speeds:
        headings += [
            Heading("Mean speed", "km/h", role="measured"),
            Heading("Deviation of the runs", "km/h"),
        ]
        for row, point in zip(rows, points, strict=True):
            row += [kmh(point.speed.quantity), significant(point.sd_mps * KMH_PER_MPS, "km/h")]
    if errors := [point.error for point in points if point.error]:
        headings.append(Heading("Mean error", "km/h", role="error"))
        for row, error in zip(rows, errors, strict=True):
            row.append(kmh(error.quantity, "+"))
    return Table(headings, rows)
