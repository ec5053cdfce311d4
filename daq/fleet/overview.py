"""One line for each station of a fleet, from its latest statuses."""

import math
import time
from collections import Counter

import msgspec

from daq.config.station import ACQUIRE, PROCESS
from daq.fleet.wire import Condition
from daq.status import losses
from drivers.utc import NS, Utc

_WORST_FIRST = ("offline", "lost", "silent", "no_fix", "connecting", "running", "stopped", "ended")


class Overview(msgspec.Struct, frozen=True):
    station: str
    last_heard: str
    silent_s: float
    state: str | None  # the worst of `states`
    states: dict[str, str | None]  # by source
    u_time_s: float | None  # of its worst PC's clock; None if that is not traceable to UTC
    time_from: str | None
    losses: dict[str, int]  # since each of its processes started
    backlog: int | None  # results; None for a station that does not forward
    warnings: list[str]


def overview(station: str, heard_ns: int, statuses_json: str) -> Overview:
    statuses = msgspec.json.decode(statuses_json, type=dict[str, Condition])
    own = {name for name in statuses if name.partition(".")[0] in (ACQUIRE, PROCESS)}
    forwarders = {name: s.backlog for name, s in statuses.items() if s.backlog is not None}
    hosts = [statuses[name] for name in sorted(own - {PROCESS, *forwarders})]
    if boots := {host.boot for host in hosts}:  # a source of an earlier run has been taken out
        statuses = {name: s for name, s in statuses.items() if name in own or s.boot in boots}
    states = {name: s.state for name, s in sorted(statuses.items())}
    for name in forwarders:  # a recording closes before its PC can say that it has stopped
        if states.get(name) == "stopped" and (host := name.rpartition(".")[0]) in states:
            states[host] = "stopped"
    clock = max(
        hosts or statuses.values(),
        key=lambda s: math.inf if s.u_time_s is None else s.u_time_s,
        default=Condition(),
    )
    return Overview(
        station,
        str(Utc(heard_ns)),
        max(time.time_ns() - heard_ns, 0) / NS,
        next((state for state in _WORST_FIRST if state in states.values()), None),
        states,
        clock.u_time_s,
        clock.time_from,
        dict(sum((Counter(losses(s.counters)) for s in statuses.values()), Counter())),
        max(forwarders.values(), default=None),  # each PC of a station records all its results
        [f"{name}: {text}" for name, s in sorted(statuses.items()) for text in s.warnings],
    )
