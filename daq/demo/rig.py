"""A USB sensor that is turned through the six positions, again and again, to be calibrated."""

import json
from collections.abc import Iterator
from itertools import count

from daq.demo.stage import Stage
from simulators.motion.mems import Mems
from simulators.motion.rigs import shaker_table, six_position
from simulators.terminal import Transmission


def part(stage: Stage) -> str:
    sensor, rng = Mems.drawn(stage.rng("rig sensor")), stage.rng("rig")
    turned, shaken = stage.folder / "six_position.csv", stage.folder / "shaker.csv"
    turned.write_text(six_position(rng, sensor).table(), encoding="ascii")
    shaken.write_text(shaker_table(rng, sensor), encoding="ascii")

    def lines(_start_ns: int) -> Iterator[Transmission]:
        for lap in count():
            session = six_position(rng, sensor)
            for time_s, (x, y, z) in zip(session.times_s, session.readings_mps2, strict=True):
                at_s = lap * (session.times_s[-1] + session.times_s[1]) + time_s
                yield Transmission(at_s, f"{x:.4f},{y:.4f},{z:.4f}\r\n".encode())

    return f"""
# For `trackdaq calibrate accel`: this file, or the table {json.dumps(str(turned))}
# For `trackdaq calibrate shaker`: {json.dumps(str(shaken))}
[sources.usb]
driver = "text"
port = {json.dumps(stage.serial("usb", lines), ensure_ascii=False)}
columns = ["x", "y", "z"]
acceleration = {{ forward = "x", left = "y", up = "z", unit = "m/s2" }}
"""
