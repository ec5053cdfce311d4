"""Gathers the reports of one receiver epoch into one fix, and releases it as early as it can.

An epoch is complete with a PVT message, at NAV-EOE, when it has every kind of message that the
last epochs had, or when the line goes quiet. Only failing all these does it wait for the next.
"""

import math
from collections import deque
from collections.abc import Collection, Iterable
from typing import Any

import msgspec

from drivers.gnss.report import Report
from drivers.gnss.rounding import STEP_NS, Rounding
from drivers.gnss.runs import Run
from drivers.gnss.timeline import Timeline
from drivers.gnss.vtg import FinerSpeed, VtgOrder
from drivers.records import UNTIMED, Fix
from drivers.source import Health
from drivers.utc import DAY_NS, NS, Utc, nearest_day

# Where messages disagree, the first of these is believed.
_KINDS = (
    "NAV-PVT",
    "HNR-PVT",
    "NAV-TIMEUTC",
    "RMC",
    "NAV-VELNED",
    "NAV-SOL",
    "NAV-POSLLH",
    "GGA",
    "GNS",
    "GLL",
    "GST",
    "VTG",
    "ZDA",
)
_RANK = {kind: rank for rank, kind in enumerate(_KINDS)}
_JUDGE_THEMSELVES = frozenset({"NAV-PVT", "HNR-PVT", "RMC"})
_WHOLE = frozenset({"NAV-PVT", "HNR-PVT"})
_SAME_NS = 6_000_000  # NMEA rounds to 10 ms, and epochs at 100 Hz are that far apart
_SAME_AS_ZDA_NS = 20_000_000  # some receivers put the time of sending in ZDA
_LATE_NS = 3 * NS // 2
_DOUBTS_TO_WARN = 10  # a live line settles the order of VTG sooner
_PRINT_THEIR_TIME = frozenset({"RMC", "GGA", "GNS", "GLL", "GST", "ZDA"})
# A step above this is worth improving on. A receiver at 1 Hz keeps its knots, as other readers do.
_COARSE_MPS, _FAST_NS = 0.005, 3 * NS // 4


class _Epoch(msgspec.Struct, gc=False):
    timed_by: Report
    reports: dict[str, Report] = {}
    has_speed: bool = False
    released: bool = False

    def distance_ns(self, report: Report) -> int:
        """How much later the report is, across midnight and a leap second too."""
        own_ns, other_ns = self.timed_by.of_day_ns or 0, report.of_day_ns or 0
        day_ns = DAY_NS if own_ns < DAY_NS > other_ns else DAY_NS + NS
        return (other_ns - own_ns + day_ns // 2) % day_ns - day_ns // 2


class Epochs:
    def __init__(self, health: Health, first_day_ns: int | None = None) -> None:
        self._health = health
        self.timeline = Timeline(health)
        self.vtg_order = VtgOrder()
        self._rounding, self._finer = Rounding(), FinerSpeed()
        self._leading: Report | None = None  # a VTG that waits for its epoch
        self._period_ns = NS
        self._doubted = 0
        self._first_day_ns = first_day_ns
        self._near_ns: int | None = None  # a recent instant, which dates a time of day
        self._epoch: _Epoch | None = None
        self._recent: deque[Collection[str]] = deque(maxlen=3)

    def add(self, report: Report) -> list[Fix]:
        fixes = []
        if report.of_day_ns is None:
            if not self._joins_open_epoch(report):
                return []
        else:
            self.vtg_order.timed(report)
            if not self.vtg_order.leads:  # then a VTG that waits was of the epoch before
                self._attach_leading()
            if report.day_ns is not None:
                self._near_ns = report.day_ns + report.of_day_ns
            place = self._place(report)
            if place == "past":
                self._health.count("late_messages")
                return []
            if place == "next":
                if self._epoch and 0 < (distance_ns := self._epoch.distance_ns(report)) < _LATE_NS:
                    self._period_ns = distance_ns
                fixes = self._finish()
            if place != "same":
                self._epoch = _Epoch(report)
            elif self._epoch and _RANK[report.kind] < _RANK[self._epoch.timed_by.kind]:
                self._epoch.timed_by = report
        if epoch := self._epoch:
            self._attach_leading()
            epoch.reports.setdefault(report.kind, report)
            epoch.has_speed = epoch.has_speed or "speed_mps" in report.fields
            if epoch.has_speed and (report.kind in _WHOLE or self._has_the_usual(epoch)):
                fixes += self.end()
        return fixes

    def add_plain(self, report: Report, fix: Fix) -> Fix | None:
        """In place of `add`, for a message that is a whole fix. None if `add` must judge it."""
        epoch, of_day_ns = self._epoch, report.of_day_ns or 0
        if not (epoch and epoch.released and epoch.timed_by.kind == report.kind) or self._leading:
            return None
        period_ns = of_day_ns - (epoch.timed_by.of_day_ns or 0)
        if not (_SAME_NS < period_ns < _LATE_NS and of_day_ns < DAY_NS):
            return None
        self.vtg_order.timed(report)
        self._near_ns, self._period_ns = fix.utc_ns, period_ns
        self._recent.append(epoch.reports)
        self._epoch = _Epoch(report, {report.kind: report}, has_speed=True, released=True)
        return self.timeline.check(fix, report.week_ms)

    def add_steady(self, run: Run, start: int, end: int) -> list[Fix]:
        """The fixes of a stretch with no break, or none if `add` must judge its first epoch.

        The epoch before it has just been added, and two more must be added after it.
        """
        epoch, printed = self._epoch, run.week_ms is None
        if not (
            epoch
            and epoch.released
            and len(self._recent) == self._recent.maxlen
            and all(run.kinds == set(kinds) for kinds in (*self._recent, epoch.reports))
            and _SAME_NS < run.shortest_ns <= run.longest_ns < _LATE_NS
            and self.timeline.expects(run, start)
            and (not printed or self._rounding.expects(run.shortest_ns))
        ):
            return []
        fixes = run.fixes(start, end)
        self.timeline.follow(run, start, fixes)
        if printed:
            self._rounding.follow(run.times_ns[start:end])
        self._epoch = None
        return fixes

    def _joins_open_epoch(self, untimed: Report) -> bool:
        if untimed.kind == "VTG":
            self.vtg_order.vtg()
            if self.vtg_order.leads:
                unclaimed, self._leading = self._leading, untimed
                if unclaimed is None:
                    return False
            elif self._epoch and "VTG" not in self._epoch.reports:
                return True
        else:
            self._leading = None  # it was of an epoch that has no time
        self._health.count("untimed_messages")
        return False

    def _attach_leading(self) -> None:
        if self._leading and (epoch := self._epoch):
            epoch.reports["VTG"] = self._leading
            epoch.has_speed = epoch.has_speed or "speed_mps" in self._leading.fields
        self._leading = None

    def _has_the_usual(self, epoch: _Epoch) -> bool:
        if not self._recent:
            return False
        first, *others = self._recent
        return set(first).intersection(*others) <= epoch.reports.keys()

    def pause(self) -> list[Fix]:
        return self.end() if self._epoch and self._epoch.has_speed and self._near_ns else []

    def end(self) -> list[Fix]:
        """The open epoch has all that it will get."""
        epoch = self._epoch
        if (
            not epoch
            or epoch.released
            or (epoch.timed_by.kind == "ZDA" and len(epoch.reports) == 1)
        ):
            return []
        epoch.released = True
        fix = self._fix(epoch)
        return [self.timeline.check(fix, epoch.timed_by.week_ms)] if fix else []

    def close(self) -> list[Fix]:
        self._leading = None
        self.vtg_order.reopen()
        fixes = self._finish()
        self.timeline.opened_ns = None
        return fixes

    def _finish(self) -> list[Fix]:
        epoch = self._epoch
        fixes = self.end() if epoch and not epoch.released else []
        if epoch and epoch.released:
            self._recent.append(epoch.reports)
        self._epoch = None
        return fixes

    def _place(self, report: Report) -> str:
        """Whether a timed report is of the same epoch, the next or a past one, or replaces it."""
        epoch = self._epoch
        if not epoch:
            return "next"
        distance_ns, by_zda = epoch.distance_ns(report), epoch.timed_by.kind == "ZDA"
        one_zda = by_zda != (report.kind == "ZDA")
        if abs(distance_ns) <= (_SAME_AS_ZDA_NS if one_zda else _SAME_NS):
            return "same"
        behind = -_LATE_NS < distance_ns < 0
        if report.kind == "ZDA" and not by_zda:  # then it only gives the date
            return "same" if behind or not epoch.has_speed else "next"
        if not behind or by_zda or report.kind == epoch.timed_by.kind:
            return "next"
        return "instead" if "speed_mps" in report.fields and not epoch.has_speed else "past"

    def _fix(self, epoch: _Epoch) -> Fix | None:
        reports = epoch.reports
        merged = reports[epoch.timed_by.kind] if len(reports) == 1 else _merged(reports.values())
        fields, flags = merged.fields, merged.flags
        speed = reports[merged.kind] if "speed_mps" in fields else None
        timed_by = speed if speed and speed.kind == "RMC" and speed.day_ns else epoch.timed_by
        of_day_ns = timed_by.of_day_ns or 0
        if timed_by.day_ns is not None:
            day_ns = timed_by.day_ns
        elif self._near_ns is not None:
            day_ns = nearest_day(of_day_ns, self._near_ns)
        elif self._first_day_ns is not None:
            day_ns = self._first_day_ns
        else:
            self._health.count("undated_epochs")
            return None
        self._near_ns = day_ns + of_day_ns
        # VTG and NAV-VELNED cannot always say that there is no fix; their neighbours can.
        has_fix = speed.valid if speed and speed.kind in _JUDGE_THEMSELVES else merged.valid
        if not (has_fix and speed):
            flags += ("no_speed" if has_fix else "no_fix",)
        if of_day_ns >= DAY_NS:  # second 60 has no number of its own
            flags += ("leap_second",)
            of_day_ns = DAY_NS - 1
        utc_ns, u_time_s = day_ns + of_day_ns, timed_by.u_time_s
        if timed_by.kind in _PRINT_THEIR_TIME and u_time_s and not of_day_ns % STEP_NS:
            utc_ns, u_time_s = self._rounding.restore(utc_ns, u_time_s)
        speed_from = speed.kind if speed else None
        if speed_from == "VTG" and has_fix and self._doubts_vtg():
            flags += ("epoch_uncertain",)
            u_time_s = math.hypot(u_time_s or 0, self._period_ns / NS / math.sqrt(3))
        if speed and "finest" in fields and (finer := self._finer_speed(fields)):
            fields, speed_from = fields | finer, "VTG"
        return Fix(
            utc_ns=Utc(utc_ns),
            clock="gnss",
            u_time_s=u_time_s if not flags or UNTIMED.isdisjoint(flags) else None,
            valid=has_fix and speed is not None,
            flags=tuple(sorted(set(flags))) if flags else (),
            speed_from=speed_from,
            # Named one by one, since ** would take a tenth of the time of all the decoding.
            speed_mps=fields.get("speed_mps"),
            speed_resolution_mps=fields.get("speed_resolution_mps"),
            speed_accuracy_mps=fields.get("speed_accuracy_mps"),
            latitude_deg=fields.get("latitude_deg"),
            longitude_deg=fields.get("longitude_deg"),
            height_m=fields.get("height_m"),
            heading_deg=fields.get("heading_deg"),
            position_accuracy_m=fields.get("position_accuracy_m"),
            satellites=fields.get("satellites"),
        )

    def _finer_speed(self, fields: dict[str, Any]) -> dict[str, Any]:
        if fields["speed_resolution_mps"] <= _COARSE_MPS or self._period_ns >= _FAST_NS:
            return {}
        return self._finer.choose(fields, fields["finest"])

    def _doubts_vtg(self) -> bool:
        doubtful = not self.vtg_order.certain
        self._doubted += doubtful
        warning = (
            "its speeds come from VTG, which has no time, and nothing shows whether VTG comes "
            "before or after its epoch. Their times may be one period out. Switch on RMC"
        )
        self._health.warn("vtg", warning if doubtful and self._doubted > _DOUBTS_TO_WARN else None)
        return doubtful


def _merged(reports: Iterable[Report]) -> Report:
    """Their fields, flags and validity, under the kind of the one whose speed is believed."""
    merged = Report("")
    for report in sorted(reports, key=_least_first):
        merged.fields |= report.fields
        merged.flags += report.flags
        merged.valid &= report.valid
        if "speed_mps" in report.fields:
            merged.kind = report.kind
    return merged


def _least_first(report: Report) -> int:
    return -_RANK[report.kind]
