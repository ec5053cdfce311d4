"""What the page is told of one log. Times are seconds from the whole second in which it begins."""

from bisect import bisect_left, bisect_right
from operator import attrgetter

import numpy as np

from calibration.arrays import Floats
from daq.dashboard.review.contents import Contents, Trace
from daq.dashboard.review.series import Series
from daq.dashboard.review.track import Degrees
from daq.dashboard.view import COUNTER, brief
from daq.figures import KMH_PER_MPS, counted
from daq.jobs.logbook import Logbook
from drivers.utc import EARLIEST_NS, END_NS, NS

MOST_LISTED = 200  # of the results, gaps and edges in view
_SCALES = {"speed": KMH_PER_MPS, "acceleration": 1.0, "signal": 1.0}
_MOVING_MPS = 1.0
_MOST_WARNINGS = 20

Json = dict[str, object]


class Answers:
    """Positions are given in metres from `centre`, which logs that are overlaid share."""

    def __init__(self, contents: Contents, centre: Degrees, logbook: Logbook) -> None:
        self._contents, self._centre, self._logbook = contents, centre, logbook
        self._span_ns = contents.span_ns
        self._zero_ns = self._span_ns[0] // NS * NS

    def overview(self) -> Json:
        contents, health = self._contents, self._contents.health
        return {
            "zero_s": self._zero_ns // NS,
            "dated": self._zero_ns >= EARLIEST_NS,
            "span_s": [self._seconds(end_ns) for end_ns in self._span_ns],
            "simulated": contents.simulated,
            "warnings": list(map(brief, health.warnings.values()))[:_MOST_WARNINGS],
            "counts": counted(health.counters, COUNTER),
            "results": len(contents.findings),
            "traces": list(map(self._described, contents.traces)),
        }

    def window(self, from_s: float, to_s: float, pixels: int, shown: list[int]) -> Json:
        from_ns, to_ns = self._ns(from_s), self._ns(to_s)
        edges_ns = self._contents.edges_ns
        edges_ns = edges_ns[np.searchsorted(edges_ns, from_ns) : np.searchsorted(edges_ns, to_ns)]
        traces = {index: self._contents.traces[index] for index in shown}
        return {
            "traces": {
                index: {
                    "lines": {
                        chart: self._line(series, _SCALES[chart], from_ns, to_ns, pixels)
                        for chart, series in trace.lines.items()
                    },
                    "track": self._track(trace, from_ns, to_ns),
                    **self._gaps(trace.measured, from_ns, to_ns, pixels),
                }
                for index, trace in traces.items()
            },
            "edges_s": _rounded((edges_ns - self._zero_ns) / NS, 6)
            if len(edges_ns) <= MOST_LISTED
            else [],
            **self._results(list(traces.values()), from_ns, to_ns),
        }

    def at(self, time_s: float, within_s: float) -> list[Json]:
        """Each trace's nearest samples, as they were read."""
        utc_ns, within_ns = self._ns(time_s), round(within_s * NS)
        found: list[Json] = []
        for trace in self._contents.traces:
            values: Json = {}
            for chart, series in trace.lines.items():
                if (index := series.nearest(utc_ns, within_ns)) is not None:
                    values[chart] = float(series.values[index, 0]) * _SCALES[chart]
            found.append(values | self._place(trace, utc_ns, within_ns))
        return found

    def _ns(self, seconds: float) -> int:
        return min(max(self._zero_ns + round(seconds * NS), -NS * NS), END_NS)

    def _seconds(self, utc_ns: int) -> float:
        return (int(utc_ns) - self._zero_ns) / NS

    def _described(self, trace: Trace) -> Json:
        series = trace.measured
        times_ns, gaps = series.times_ns, series.gaps
        open_s = int((times_ns[gaps + 1] - times_ns[gaps]).sum()) / NS
        covered_s = int(times_ns[-1] - times_ns[0]) / NS - open_s
        rate_hz = (series.read - 1 - len(gaps)) / covered_s if covered_s > 0 else None
        still = (
            "speed" in trace.lines and max(series.values.max(), -series.values.min()) < _MOVING_MPS
        )
        return {
            "name": brief(trace.name),
            "charts": list(trace.lines),
            "samples": series.read,
            "kept": len(times_ns),
            "rate_hz": rate_hz,
            "gaps": len(gaps),
            "lost_s": open_s - len(gaps) / rate_hz if rate_hz else open_s,
            "still": bool(still),
            "track": self._track(trace, *self._span_ns),
        }

    def _line(self, series: Series, scale: float, from_ns: int, to_ns: int, pixels: int) -> Json:
        drawn, breaks = series.window(from_ns, to_ns, pixels)
        times_s = np.insert((series.times_ns[drawn] - self._zero_ns) / NS, breaks, np.nan)
        values = np.insert(series.values[drawn, 0].astype(float) * scale, breaks, np.nan)
        return {"times_s": _rounded(times_s, 7), "values": [float(f"{v:.7g}") for v in values]}

    def _gaps(self, series: Series, from_ns: int, to_ns: int, pixels: int) -> Json:
        """`gaps_s` has the longest. `shaded_s` has all, with those that share a pixel joined."""
        starts_ns, ends_ns = series.times_ns[series.gaps], series.times_ns[series.gaps + 1]
        seen = (ends_ns > from_ns) & (starts_ns < to_ns)
        spans_s = (np.column_stack([starts_ns[seen], ends_ns[seen]]) - self._zero_ns) / NS
        longest = np.sort(np.argsort(spans_s[:, 0] - spans_s[:, 1], kind="stable")[:MOST_LISTED])
        apart = spans_s[1:, 0] - spans_s[:-1, 1] > (to_ns - from_ns) / NS / pixels
        opens, closes = np.ones((2, len(spans_s)), bool)
        opens[1:] = closes[:-1] = apart
        return {
            "gaps": len(spans_s),
            "gaps_s": spans_s[longest].tolist(),
            "shaded_s": np.column_stack([spans_s[opens, 0], spans_s[closes, 1]]).tolist(),
        }

    def _track(self, trace: Trace, from_ns: int, to_ns: int) -> Json | None:
        if not trace.track:
            return None
        east, north, index = trace.track.drawing(from_ns, to_ns, self._centre).T
        times_ns = trace.track.places.times_ns[np.nan_to_num(index).astype(np.intp)]
        times_s = _rounded((times_ns - self._zero_ns) / NS, 3)
        return {"east_m": _rounded(east, 3), "north_m": _rounded(north, 3), "times_s": times_s}

    def _place(self, trace: Trace, utc_ns: int, within_ns: int) -> Json:
        index = trace.track.places.nearest(utc_ns, within_ns) if trace.track else None
        if not trace.track or index is None:
            return {}
        place_m = trace.track.metres(slice(index, index + 1), self._centre)[0]
        return {"place_m": place_m.tolist(), "degrees": tuple(trace.track.degrees(index))}

    def _results(self, traces: list[Trace], from_ns: int, to_ns: int) -> Json:
        """Each lies on the first trace of speed that has a reading at its time."""
        findings, by_time = self._contents.findings, attrgetter("utc_ns")
        first = bisect_left(findings, from_ns, key=by_time)
        end = bisect_right(findings, to_ns, key=by_time)
        listed = []
        for number in range(first, end, max(-(-(end - first) // MOST_LISTED), 1)):
            finding = findings[number]
            speed_mps, place = finding.speed_mps, {}
            for trace in traces:
                speeds = trace.lines.get("speed")
                if speeds and (index := speeds.nearest(finding.utc_ns, 0)) is not None:
                    speed_mps = float(speeds.values[index, 0])
                    place = self._place(trace, finding.utc_ns, 0)
                    break
            mark = self._logbook.exclusion(finding.source, finding.named_ns)
            listed.append(
                {
                    "number": number + 1,
                    "time_s": self._seconds(finding.utc_ns),
                    "seconds": finding.seconds,
                    "speed": (speed_mps or 0.0) * KMH_PER_MPS,
                    "source": finding.source,
                    "text": finding.text,
                    "fault": brief(f"excluded: {mark.text}") if mark else finding.fault,
                    **place,
                }
            )
        return {"results": listed, "results_in_view": end - first}


def _rounded(values: Floats, places: int) -> list[float]:
    """NaN, which breaks a line, becomes null in JSON."""
    return list(np.round(values, places).tolist())
