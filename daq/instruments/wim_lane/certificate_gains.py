"""The section that states a lane's calibration file."""

from calibration.wim.gains import Calibration
from daq.certificate.cells import fixed, significant
from daq.certificate.model import Cell, Facts, Missing, Paragraph, Section

_TITLE = "Calibration of the strips"


def calibration_section(calibration: Calibration | None) -> Section:
    if calibration is None:
        note = "None: the strips have the scale that the settings give."
        return Section(_TITLE, [Paragraph(note)], "conditions")
    unrecorded = Missing("not recorded")
    vehicles, cases = calibration.vehicles, calibration.cases
    rows: list[tuple[str, Cell]] = [
        ("Passes", fixed(calibration.passes)),
        ("Different vehicles or loads", fixed(vehicles) if vehicles else unrecorded),
        ("Different pairs of vehicle and speed", fixed(cases) if cases else unrecorded),
        ("Gains", ", ".join(f"{gain:.4g}" for gain in calibration.gains)),
    ]
    if calibration.range_c:
        coldest_c, warmest_c = calibration.range_c
        rows += [
            ("Coldest pavement", fixed(coldest_c, "°C", 1)),
            ("Warmest pavement", fixed(warmest_c, "°C", 1)),
        ]
    if calibration.curve and calibration.reference_c is not None:
        label = f"Change of sensitivity at {calibration.reference_c:.1f} °C"
        rows.append((label, significant(100 * calibration.curve[0], "%/K", 3)))
    else:
        rows.append(("Correction for temperature", "none"))
    note = "These were fitted to earlier passes of known weight, and applied to every load."
    return Section(_TITLE, [Paragraph(note), Facts(rows)], "conditions")
