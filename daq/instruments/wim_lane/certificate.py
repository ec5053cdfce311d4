"""The part for a weigh-in-motion lane: its accuracy against static weights, or only its loads."""

from collections.abc import Sequence
from functools import partial

from matplotlib.figure import Figure

from daq import plots
from daq.certificate.cells import budget_table, fixed, kmh, measured, moment, words
from daq.certificate.evidence import (
    LISTED,
    Exclusions,
    Findings,
    assumed_in,
    plotted,
    settings_section,
)
from daq.certificate.model import Cell, Heading, Paragraph, Section, Table
from daq.config.certificate import Item
from daq.instruments.wim_lane.certificate_accuracy import LaneAccuracy
from daq.instruments.wim_lane.certificate_gains import calibration_section
from daq.instruments.wim_lane.results import VehicleResult
from daq.instruments.wim_lane.settings import WimLaneSettings
from daq.instruments.wim_lane.weighings import StaticWeights, Weighing
from drivers.records import Message

_METHOD = (
    "Each axle's load is the area of its pulse on the strips of the source {source!r}, times its "
    "speed, averaged over the strips. The gross weight is the sum of the axles."
)
_COMPARED = (
    " Vehicles of known static weight crossed the lane. An error is the measured weight less the "
    "static one, over the static one. The measures of accuracy are those of Burnos, Gajda and "
    "Sroka (Metrology and Measurement Systems 25(4), 2018)."
)
_LABELS = {
    "source": "Source of the signals",
    "positions_m": "Positions along the lane",
    "strip_width_m": "Width of a strip",
    "kg_per_count": "Scale before calibration, in kg a count",
    "droop_s": "Time constant of the amplifiers",
    "max_spacing_m": "Longest spacing within a vehicle",
    "group_spacing_m": "Longest spacing within a group of axles",
    "min_speed_mps": "Lowest speed",
    "position_accuracy_m": "Limit of error of a position",
    "gain_accuracy": "Relative limit of error of the scale",
    "gain_drift": "Relative limit of drift since the calibration",
    "dynamic_load": "Relative dynamic load of an axle",
    "temperature_c": "Temperature of the pavement",
    "temperature_coefficient": "Relative change of sensitivity for each kelvin",
    "temperature_swing_c": "Limit of the pavement's change of temperature",
    "thermometer_accuracy_c": "Limit of error of the thermometers",
    "celsius_per_count": "Degrees Celsius a count",
    "celsius_at_zero": "Degrees Celsius at zero counts",
}


class WimSite:
    def __init__(self, settings: WimLaneSettings, static: StaticWeights | None = None) -> None:
        static = static or StaticWeights()
        self._settings, self._left_out = settings, static.left_out
        self._known = {(w.vehicle.station, w.vehicle.utc_ns): w for w in static.weighings}
        self._weighings: list[Weighing] = []
        self._vehicles: list[VehicleResult] = []
        self._heaviest: VehicleResult | None = None
        self._count = 0
        self._excluded = Exclusions()
        self._assumed: set[str] = set()

    def begin(self) -> None:
        """The strips stay in the road, so a lane's runs belong together."""

    def add(self, result: Message) -> None:
        if not isinstance(result, VehicleResult):
            return
        if not (result.valid and result.gross):
            self._excluded.add(result.utc_ns, result.reason)
            return
        self._count += 1
        self._assumed |= assumed_in(result.budget)
        self._heaviest = max(self._heaviest or result, result, key=_gross_kg)
        if self._count <= LISTED:
            self._vehicles.append(result)
        if weighing := self._known.pop((result.station, result.utc_ns), None):
            self._weighings.append(weighing)

    def findings(self, item: Item) -> list[Findings]:
        method = _METHOD.format(source=self._settings.source)
        headline: list[tuple[str, Cell]] = [("Vehicles weighed", fixed(self._count))]
        assumed = set(self._assumed)
        if compared := len(self._weighings) > 1:
            method += _COMPARED
            accuracy = LaneAccuracy(self._weighings, item.static_u_percent)
            headline += accuracy.headline()
            assumed |= assumed_in(accuracy.bias("gross").budget)
            sections = [accuracy.results(), accuracy.passes()]
        else:
            headline.append(("Accuracy", "not assessed: it needs passes of known static weight"))
            sections = [self._loads()]
        if heaviest := self._heaviest:
            note = (
                f"Of the gross weight of the heaviest vehicle, at {moment(heaviest.utc_ns)}. "
                "A sensitivity is in kg for each unit of its term."
            )
            table = budget_table(heaviest.budget, "kg")
            sections.append(Section("Uncertainty budget", [Paragraph(note), table]))
        sections.append(self._excluded.section("Excluded vehicles"))
        if self._left_out:
            rows: list[list[Cell]] = [list(text.split(": ", 1)) for text in self._left_out]
            table = Table([words("Row of the table"), words("Reason")], rows)
            sections.append(Section("Static weights not used", [table]))
        sections += [
            calibration_section(self._settings.site().calibration),
            settings_section(self._settings, ("classes", "calibration"), _LABELS),
        ]
        title = "Weigh-in-motion lane"
        return [Findings(title, method, headline, sections, compared, sorted(assumed))]

    def _loads(self) -> Section:
        if not self._vehicles:
            return Section("Results", [Paragraph("The recording has no valid vehicle.")])
        note = (
            "These are the lane's own readings. With fewer than two passes of known static weight, "
            "they say nothing about its accuracy."
        )
        if self._count > LISTED:
            note += f" They are the first {LISTED}; an export of the recording has them all."
        headings = [
            words("Time, UTC"),
            words("Class"),
            Heading("Axles"),
            Heading("Speed", "km/h"),
            Heading("Gross weight", "kg", role="measured"),
            words("Notes"),
        ]
        rows = [
            [
                moment(each.utc_ns),
                each.vehicle_class or "none",
                fixed(len(each.axles)),
                kmh(each.speed),
                measured(each.gross, "kg"),
                _notes(each),
            ]
            for each in self._vehicles
        ]
        caption = "The relative uncertainty of the gross weights above."
        figure = plotted(caption, partial(_draw_loads, self._vehicles), 2.0)
        return Section("Results", [Paragraph(note), Table(headings, rows), figure])


def _gross_kg(vehicle: VehicleResult) -> float:
    return vehicle.gross.value if vehicle.gross else 0.0


def _notes(vehicle: VehicleResult) -> str:
    notes = [*vehicle.flags, "overloaded"] if vehicle.overloaded else vehicle.flags
    return ", ".join(notes).replace("_", " ")


def _draw_loads(vehicles: Sequence[VehicleResult], figure: Figure) -> None:
    points = [(v.gross.value, 100 * v.gross.U / v.gross.value) for v in vehicles if v.gross]
    axes = figure.subplots()
    axes.plot(*zip(*points, strict=True), "o", color=plots.INK, markersize=3)
    axes.axhline(0, color=plots.GREY, linewidth=0.8)
    axes.set(xlabel="gross weight, kg", ylabel="U, %", xlim=(0, None))
