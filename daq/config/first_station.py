"""The station file that `init` writes: the template, with the devices that were found."""

import json
import os
import re
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

from drivers.discovery import SILENT, Attached

_UBLOX_BAUD = 115200  # every adapter can do it, and it carries 25 Hz with room to spare
_UBLOX_HZ = 10
# What other modules keep with the satellite systems that they use from the factory.
_MODULE_HZ = {"M9N": 25, "F9P": 5, "M8P": 5, "M8U": 2, "M8L": 2}
# The meter reports edges too, so that `check` can tell if a photocell is wired to it.
_MESSAGES = ["NAV-PVT", "TIM-TM2", "GSA", "GSV"]


class FirstStation(NamedTuple):
    text: str
    names: dict[str, str]  # of the sources, by port
    to_do: list[str]  # what the user must still settle, in sentences


def _template() -> str:
    return resources.files("daq.config").joinpath("template.toml").read_text("utf-8")


def trap_table(gates: Sequence[str], distance_m: float) -> str:
    """The template's speed trap, with its comments."""
    template = _template()
    trap = template[template.index("[speed_traps") :]
    trap = trap.replace("distance_m = 40.0", f"distance_m = {distance_m!r}")
    return trap.replace('["gate_a", "gate_b"]', json.dumps(gates, ensure_ascii=False))


def first_station(attached: Sequence[Attached], distance_m: float | None = None) -> FirstStation:
    template = _template()
    to_do = []
    if distance_m is None:
        to_do.append("Set distance_m to the surveyed distance between the beams.")
    else:
        template = template.replace("distance_m = 40.0", f"distance_m = {distance_m!r}")
    sources = _sources(attached)
    if not sources:
        lack = "No device was recognised, so set the ports, or name them to init with --port."
        return FirstStation(template, {}, [lack, *to_do])
    head, _, rest = template.partition("[sources.meter]")
    alternatives, trap = re.split(
        r"(?m)^(?=\[speed_traps)", rest[rest.index("# [sources.cells]") :]
    )
    gates = _gates(sources)
    if "timer" in sources:
        alternatives = ""
    if gates and "meter" in sources:
        trap = trap.replace('["gate_a", "gate_b"]', json.dumps(gates))
        if "timer" in sources and not sources["timer"].protocol:
            to_do.append(
                "The silent port is taken for an ALGE timer, which `check` puts to the test."
            )
        if "gate_a" in sources and _has_input(sources["meter"]) and not sources["meter"].moving:
            to_do.append("Which receiver is the meter is a guess, which `check` puts to the test.")
    else:
        trap = re.sub(r"(?m)^(?=[^#\n])", "# ", trap)
        missing = "gate" if "meter" in sources else "meter"
        to_do.insert(0, f"No {missing} was found, so the speed trap is left as a comment.")
    tables = "".join(_table(name, each) + "\n" for name, each in sources.items())
    unused = "".join(
        f"# {each.port}: {' '.join(describe(each).split())}\n"
        for each in attached
        if each not in sources.values() and each.port.isprintable()
    )
    text = head + tables + (f"# Not used:\n{unused}\n" if unused else "") + alternatives + trap
    return FirstStation(text, {each.port: name for name, each in sources.items()}, to_do)


def describe(device: Attached) -> str:
    if not device.protocol:
        return device.fault
    at = f" at {device.baud} baud" if device.baud else ""
    if device.protocol == "text":
        return f"lines of text{at}. If it is a sensor, see `trackdaq docs usb-accelerometers`"
    if device.ublox:
        return f"a u-blox {device.ublox}, sending {device.protocol}{at}"
    return f"an ALGE timer{at}" if device.protocol == "ALGE" else f"{device.protocol}{at}"


def _sources(attached: Sequence[Attached]) -> dict[str, Attached]:
    """The meter is the receiver that is least likely to be a gate."""
    receivers = sorted(
        (each for each in attached if each.is_receiver or _held_by_gpsd(each)),
        key=lambda each: (not each.moving, bool(each.ublox), _has_input(each), each.has_had_edges),
    )
    sources = {"meter": receivers.pop(0)} if receivers else {}
    if timers := [each for each in attached if each.protocol == "ALGE"]:
        sources["timer"] = timers[0]
    else:
        with_input = [each for each in receivers if _has_input(each)]
        likeliest = sorted(with_input, key=lambda each: not each.has_had_edges)[:2]
        gates = [each for each in attached if each in likeliest]
        sources |= dict(zip(("gate_a", "gate_b"), gates, strict=False))
    silent = [each for each in attached if each.fault == SILENT]
    if sources.keys() == {"meter"} and len(silent) == 1:
        sources["timer"] = silent[0]
    others = (each for each in receivers if each not in sources.values())
    return sources | {f"receiver_{n}": each for n, each in enumerate(list(others), start=2)}


def _gates(sources: dict[str, Attached]) -> list[str]:
    if "timer" in sources:
        return ["timer:0", "timer:1"]
    if "gate_b" in sources:
        return ["gate_a", "gate_b"]
    if "gate_a" not in sources:
        return []
    if sources["gate_a"].protocol == "SBF":  # EventA and EventB
        return ["gate_a:1", "gate_a:2"]
    return ["gate_a", "gate_a"]  # both photocells share its input


def _has_input(device: Attached) -> bool:
    return bool(device.ublox) or device.protocol == "SBF"


def _held_by_gpsd(device: Attached) -> bool:
    return "gpsd) is reading it" in device.fault


def _table(name: str, device: Attached) -> str:
    keys: dict[str, object] = {"driver": "alge" if name == "timer" else "gnss"}
    keys |= {"port": device.port, "baud": device.baud}
    remark = describe(device)
    if _held_by_gpsd(device):
        keys = {"driver": "gpsd", "device": os.path.realpath(device.port)}
        remark = "gpsd has its port. To use it as a gate, stop gpsd and run init again"
    elif device.ublox:
        keys["baud"] = device.baud and max(device.baud, _UBLOX_BAUD)
        keys["rate_hz"] = _MODULE_HZ.get(device.ublox.rpartition("-")[2][:3], _UBLOX_HZ)
        keys["messages"] = _MESSAGES
        remark = f"a u-blox {device.ublox}, which is given these settings at each start"
    lines = (f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in keys.items() if v)
    return f"{f'[sources.{name}]':35}# {remark}\n{''.join(lines)}"
