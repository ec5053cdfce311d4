"""The track's receivers. The meter among them reads 0.2 km/h high, and 10 ms late."""

import json
from collections.abc import Callable, Collection, Iterator

from daq.demo.stage import Stage
from daq.figures import KMH_PER_MPS
from daq.terminal.output import warn
from drivers.errors import InputError
from simulators import fast_receivers, receiver
from simulators.fast_receivers import FastReceiver
from simulators.receiver import Receiver
from simulators.terminal import Terminal, Transmission
from simulators.trajectory import Trajectory
from simulators.ublox import MODELS, Ublox
from simulators.ublox_line import UbloxLine

_FAST_MODELS: dict[str, fast_receivers.Model] = {
    "sbf": "septentrio",
    "vbox": "vbox3is",
    "novatel": "span",
}
PROTOCOLS = *_FAST_MODELS, "nmea", "ubx"
GENERATIONS = "M8", "M9", "F9", "M10", "F10"
_FASTEST_HZ = 100.0
_BAUD = 921600


def meter(stage: Stage, drive: Trajectory) -> str:
    """Plugs it in, and returns its table. It is a u-blox only at a rate that one can give."""
    options, faults = stage.options, stage.options.faults or ()
    ublox_hz = MODELS[options.ublox].fastest_hz
    rate_hz = options.rate_hz or _FASTEST_HZ
    of_receiver = [fault for fault in faults if fault in receiver.FAULTS]
    protocol = options.protocol or ("ubx" if rate_hz <= ublox_hz or of_receiver else "sbf")
    errors = Receiver(rate_hz, "nmea", bias_mps=0.2 / KMH_PER_MPS, latency_s=0.01)
    rng = stage.rng("meter")
    if protocol == "ubx" or (protocol == "nmea" and rate_hz <= ublox_hz):
        if options.rate_hz and rate_hz > ublox_hz:
            warn(f"a u-blox {options.ublox} gives at most {ublox_hz} Hz, so the meter runs at that")
        messages = ["NAV-PVT"] if protocol == "ubx" else ["RMC", "GGA"]

        def start(line: UbloxLine, start_ns: int) -> None:
            line.start(start_ns, errors.measurer(drive, rng))

        return ublox(stage, "meter", rate_hz, [*messages, "GSA", "GSV"], faults, start)
    model = _FAST_MODELS.get(protocol)
    if model and of_receiver:
        cause = f"{of_receiver[0]!r} is not simulated in {protocol}"
        raise InputError("--fault", cause, "Use --protocol ubx or nmea.")

    def sent(start_ns: int) -> Iterator[Transmission]:
        if model:
            return FastReceiver(model, errors).transmissions(drive, start_ns, rng)
        return errors.transmissions(drive, start_ns, rng, faults)

    return source_table("meter", "gnss", port=stage.serial("meter", sent, _BAUD), baud=_BAUD)


def ublox(
    stage: Stage,
    name: str,
    rate_hz: float,
    messages: list[str],
    faults: Collection[str],
    start: Callable[[UbloxLine, int], None],
) -> str:
    """Plugs in a receiver at the factory's settings, and returns the table that sets it up."""
    terminal = stage.stack.enter_context(Terminal(stage.folder / name))
    line = UbloxLine(terminal, Ublox(stage.options.ublox), faults)
    rate_hz = min(rate_hz, line.receiver.model.fastest_hz)

    async def job(start_ns: int) -> None:
        start(line, start_ns)

    def is_set_up() -> bool:
        has_rate = line.receiver.period_ms == round(1000 / rate_hz)
        return has_rate and all(map(line.receiver.every.get, messages))

    stage.services.append(line.serve)
    stage.prepared.append(is_set_up)
    stage.jobs.append(job)
    port = str(terminal.path)
    return source_table(name, "gnss", port=port, baud=_BAUD, rate_hz=rate_hz, messages=messages)


def source_table(name: str, driver: str, **keys: object) -> str:
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return f'\n[sources.{name}]\ndriver = "{driver}"\n{"".join(lines)}'
