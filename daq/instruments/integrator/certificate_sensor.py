"""The section that states an accelerometer's calibration file."""

import numpy as np

from calibration.uncertainty.budget import quantity
from daq.certificate.cells import measured, significant, typeset, words
from daq.certificate.model import Block, Facts, Heading, Paragraph, Section, Table
from daq.instruments.integrator.calibration_file import AccelCalibration


def calibration_section(file: AccelCalibration | None) -> Section:
    blocks: list[Block] = []
    if fit := file and file.six_position:
        values, u = [*np.ravel(fit.matrix), *fit.bias], np.sqrt(np.abs(np.diag(fit.covariance)))
        raw = typeset(fit.unit)
        unit = "" if raw == "m/s²" else f"{raw}/(m/s²)"
        cells = [
            measured(quantity(values[n], u[n], "", fit.dof), unit if n < 9 else raw)
            for n in range(12)
        ]
        blocks += [
            Paragraph(
                "A six-position test before this recording gave the matrix and the bias in: "
                "reading = matrix \N{MULTIPLICATION SIGN} acceleration + bias. "
                f"It took gravity as {fit.gravity_mps2:g} m/s²."
            ),
            Table(
                [
                    words("Reading"),
                    *(Heading(f"From {axis}", unit) for axis in "xyz"),
                    Heading("Bias", raw),
                ],
                [
                    [name, *cells[3 * n : 3 * n + 3], cells[9 + n]]
                    for n, name in enumerate(fit.axes)
                ],
            ),
        ]
    else:
        blocks.append(Paragraph("None: scale, cross-axis sensitivity and bias are assumed."))
    if shaker := file and file.shaker:
        rows = [
            ("Non-linearity on a shaker, of full scale", 100 * shaker.nonlinearity, "%"),
            ("Its standard uncertainty", 100 * shaker.u_nonlinearity, "%"),
            ("Full scale", shaker.full_scale_mps2, "m/s²"),
        ]
        blocks.append(Facts([(label, significant(value, unit)) for label, value, unit in rows]))
    return Section("Sensor calibration", blocks)
