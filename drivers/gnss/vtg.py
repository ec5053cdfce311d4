"""VTG has a speed and no time. This decides which epoch it belongs to, and when it is believed.

Most receivers send VTG after the sentences that time it. A u-blox sends RMC, VTG, GGA, GLL, ZDA,
so without RMC its VTG comes before them. Both orders give the same endless cycle of sentences.
They are told apart by a VTG that stands between two sentences of one time, or by the side of the
VTG on which a live line falls silent. Until then, the order is guessed from the first sentence.
"""

from typing import Any

from drivers.gnss.report import Report

_UBLOX_SENDS_NEXT = frozenset({"GGA", "GNS", "GLL"})
_SILENCE_NS = 18_000_000  # longer than a USB adapter holds its bytes
_VOTES = 3


class VtgOrder:
    def __init__(self) -> None:
        self.leads = False  # whether a VTG belongs to the timed sentence after it
        self.certain = False
        self._votes = 0  # above zero for leading
        self._last_timed: Report | None = None
        self._after_vtg = False
        self._arrival_ns: int | None = None
        self._silence_ns = 0  # the longest since the last sentence
        self._silence_before_ns = 0

    def heard(self, arrival_ns: int) -> None:
        """Bytes have come from a live receiver."""
        if self._arrival_ns is not None:
            self._silence_ns = max(self._silence_ns, arrival_ns - self._arrival_ns)
        self._arrival_ns = arrival_ns

    def vtg(self) -> None:
        if self._last_timed is None and not self.certain:
            self.leads = True
        self._after_vtg, self._silence_before_ns, self._silence_ns = True, self._silence_ns, 0

    def timed(self, report: Report) -> None:
        if self._after_vtg and self._last_timed and not self.certain:
            self._judge(self._last_timed, report)
        self._last_timed, self._after_vtg, self._silence_ns = report, False, 0

    def reopen(self) -> None:
        self._last_timed, self._after_vtg, self._arrival_ns = None, False, None

    def _judge(self, before: Report, after: Report) -> None:
        inside = before.of_day_ns == after.of_day_ns
        unlike_ublox = after.kind not in _UBLOX_SENDS_NEXT and after.kind != before.kind
        if inside or unlike_ublox:
            self.leads, self.certain = False, True
            return
        before_ns, after_ns = self._silence_before_ns, self._silence_ns
        if max(before_ns, after_ns) > max(_SILENCE_NS, 3 * min(before_ns, after_ns)):
            self._votes += 1 if before_ns > after_ns else -1
        if abs(self._votes) >= _VOTES:
            self.leads, self.certain = self._votes > 0, True


class FinerSpeed:
    """Some receivers round to 0.1 knot, and give the same speed to 0.1 km/h in VTG."""

    def __init__(self) -> None:
        self._independent = False

    def choose(self, coarse: dict[str, Any], fine: dict[str, Any]) -> dict[str, Any]:
        """The fields to use in place of the coarse speed's, if there are any."""
        step_mps, fine_step_mps = coarse["speed_resolution_mps"], fine["speed_resolution_mps"]
        excess_mps = fine["speed_mps"] - coarse["speed_mps"]
        if fine_step_mps >= step_mps or abs(excess_mps) > step_mps:
            return {}
        # A figure that was converted from the rounded one is no finer, whatever its digits.
        self._independent = self._independent or excess_mps > 0.51 * fine_step_mps
        return fine if self._independent else {"speed_mps": fine["speed_mps"]}
