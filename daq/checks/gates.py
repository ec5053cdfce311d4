"""A gate is sound only once it has given an edge. Someone who is there can be asked for one."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, suppress
from typing import NamedTuple, Protocol

from daq.checks.finding import Finding
from daq.config.gates import Gate
from daq.config.station import Station
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.records import Edge

BEAM_S = 60.0  # to walk to a gate
_SETTLE_S = 0.5  # of quiet, after which the beam has given all its edges
_LONGEST_ANSWER_S = 3.0
_LOOK_S = 0.05


class Operator(Protocol):
    def ask(self, request: str) -> AbstractContextManager[asyncio.Event]:
        """Shows a request. The event is set if the operator would rather go on."""

    def tell(self, finding: Finding) -> None: ...


class Beam(NamedTuple):
    name: str  # as the station file has it
    place: str  # in words
    breaks_rising: bool
    lines: range | None  # that its source has

    @property
    def gate(self) -> Gate:
        return Gate.parse(self.name)

    def gave(self, edge: Edge) -> bool:
        source, line = self.gate
        return edge.source == source and line in (None, edge.line)


def beams_of(station: Station, sources: Collection[str]) -> list[Beam]:
    """Those on these sources."""
    beams = [
        Beam(
            name,
            f"the {ordinal} gate of {trap}",
            settings.trigger == "rising",
            station.sources[Gate.parse(name).source].edge_lines(),
        )
        for trap, (_, settings) in station.instruments.items()
        if isinstance(settings, SpeedTrapSettings)
        for name, ordinal in zip(settings.gates, ("first", "second"), strict=True)
    ]
    return [beam for beam in beams if beam.gate.source in sources]


async def check_beams(
    beams: Sequence[Beam], edges: Sequence[Edge], operator: Operator | None
) -> list[Finding]:
    """`edges` grows as they come. With no operator, those that happened to come are judged."""
    findings = []
    for beam in beams:
        if beam.lines and beam.gate.line not in (None, *beam.lines):
            found = f"its source has no line {beam.gate.line}"
            remedy = f"In 'gates', name a line from {beam.lines[0]} to {beam.lines[-1]}."
            findings.append(Finding(beam.name, "failed", found, remedy))
        elif operator:
            findings.append(await _asked(beam, edges, operator))
            operator.tell(findings[-1])
        else:
            findings.append(_unasked(beam, edges))
    return list(dict.fromkeys(findings))


def _unasked(beam: Beam, edges: Sequence[Edge]) -> Finding:
    own = [edge for edge in edges if beam.gave(edge)]
    if any(edge.rising == beam.breaks_rising for edge in own):
        return Finding(beam.name, "ok", f"edges from its beam: {len(own)}")
    if own:
        direction = _direction(own[0])
        remedy = f'If that is how its beam breaks, set trigger = "{direction}".'
        return Finding(beam.name, "warning", f"only {direction} edges have come", remedy)
    found = "no edge has come from its beam, so it is untested"
    if strays := _inputs([edge for edge in edges if edge.source == beam.gate.source]):
        found += f". Edges came from {strays}"
    remedy = "Break the beam during the check. At a terminal, check waits for that."
    return Finding(beam.name, "warning", found, remedy)


async def _asked(beam: Beam, edges: Sequence[Edge], operator: Operator) -> Finding:
    before = len(edges)
    request = f"Break the beam of {beam.place} ({beam.name})"
    with operator.ask(request) as skipped, suppress(TimeoutError):
        async with asyncio.timeout(BEAM_S):
            while len(edges) == before and not skipped.is_set():  # noqa: ASYNC110
                await asyncio.sleep(_LOOK_S)
    if len(edges) == before:
        if skipped.is_set():
            return Finding(beam.name, "warning", "its beam was skipped, so it is untested")
        remedy = "Check the photocell's power and wiring, and the line in 'gates'."
        return Finding(beam.name, "failed", f"no input answered in {BEAM_S:.0f} s", remedy)
    # If another input answers first, a vehicle may be on its way from that gate to this one.
    with suppress(TimeoutError):
        async with asyncio.timeout(_LONGEST_ANSWER_S):
            count = before
            while count < len(edges) or not any(map(beam.gave, edges[before:])):
                count = len(edges)
                await asyncio.sleep(_SETTLE_S)
    return _judged(beam, edges[before:])


def _judged(beam: Beam, answers: Sequence[Edge]) -> Finding:
    own = [edge for edge in answers if beam.gave(edge)]
    found = f"{_inputs(answers)} answered for {beam.place}"
    if not own:
        remedy = "Swap the ports or the cables, or name that input in 'gates'."
        return Finding(beam.name, "failed", found, remedy)
    if own[0].rising != beam.breaks_rising:
        direction = _direction(own[0])
        remedy = f'Set trigger = "{direction}", unless the beam was broken already.'
        return Finding(beam.name, "failed", f"{found}, but with a {direction} edge first", remedy)
    if len(own) < len(answers):
        remedy = "If only one beam was broken, look for crosstalk between the photocells."
        return Finding(beam.name, "warning", found, remedy)
    return Finding(beam.name, "ok", found)


def _direction(edge: Edge) -> str:
    return "rising" if edge.rising else "falling"


def _inputs(edges: Sequence[Edge]) -> str:
    return " and ".join(dict.fromkeys(f"{edge.source}:{edge.line}" for edge in edges))
