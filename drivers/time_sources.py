"""Readings of UTC for the host's clock: from chrony, the kernel, a pulse or a receiver's fixes."""

import asyncio
import shutil
import time
from asyncio.subprocess import DEVNULL, PIPE
from collections import deque
from pathlib import Path
from typing import Literal, NamedTuple

from drivers import kernel_clock
from drivers.host_clock import Reading, system_offset_ns
from drivers.utc import NS, WEEK_NS

PPS_FOLDER = Path("/sys/class/pps")
MESSAGE_DELAY_NS = 7 * NS // 10  # serial time comes 10 to 700 ms late (gpsd's documentation)

PulseEdge = Literal["auto", "assert", "clear"]

_ANSWER_S = 1.0
# How a server names its own clock: chrony's `local`, and ntpd's local clock in two spellings.
_LOCAL_REFERENCES = ("7F7F0101", "7F7F0100", "4C4F434C")
_LOCAL_STRATUM = 8  # no true chain of servers is so long
_FAR_STRATUM, _FAR_DELAY_S = 4, 0.001  # nor are three servers in a row so near
_SNTP_ERROR_S = 0.05  # assumed for a daemon that tells the kernel nothing of its server's error
_PULSE_AGE_NS = 3 * NS // 2
_PULSES = 8  # so many are compared for their period
_PULSE_RATE_LIMIT = 200e-6
_WINDOW_NS = 20 * NS
_ROLLOVER_NS = 1024 * WEEK_NS


class Tracking(NamedTuple):
    """What chronyd says of the system's clock."""

    reading: Reading | None  # None if it is not on UTC
    free_running: str = ""  # names what it follows, if that is only some PC's own clock


def _about_system_clock(behind_s: float, bound_s: float) -> Reading:
    offset_ns, bound_ns = system_offset_ns() + round(behind_s * NS), round(bound_s * NS)
    return Reading(time.monotonic_ns(), offset_ns - bound_ns, offset_ns + bound_ns)


async def from_chrony(address: str | None = None) -> Reading | None:
    """None if chronyd does not answer, or is not on UTC."""
    tracking = await ask_chrony(address)
    return tracking.reading if tracking else None


async def ask_chrony(address: str | None = None) -> Tracking | None:
    """None if chronyd does not answer."""
    try:
        fields = await _chronyc(address, "tracking")
        reference, server, stratum = fields[0], fields[1], int(fields[2])
        behind_s, fast_ppm, delay_s, dispersion_s = (float(fields[i]) for i in (4, 7, 10, 11))
        reading = _about_system_clock(behind_s, dispersion_s + delay_s / 2)  # chronyc(1)
        if fields[13] == "Not synchronised":
            return Tracking(None)
    except (ValueError, IndexError, OverflowError):
        return None
    if reference in _LOCAL_REFERENCES:
        return Tracking(None, "this PC's own clock")
    # The server's own reference tells for certain, but chronyd shows it only to root.
    peer = await _chronyc(address, "ntpdata", server) if stratum > 1 else []
    if len(peer) > 15:
        free_running = peer[15] in _LOCAL_REFERENCES
    else:
        free_running = stratum >= _FAR_STRATUM and delay_s < _FAR_DELAY_S
    if free_running or stratum >= _LOCAL_STRATUM:
        return Tracking(
            None, f"{server}, which seems to serve its own clock as stratum {stratum - 1}"
        )
    return Tracking(reading._replace(rate=-fast_ppm * 1e-6))


async def _chronyc(address: str | None, *command: str) -> list[str]:
    """The fields of its answer, or none."""
    if not (chronyc := shutil.which("chronyc")):
        return []
    where: list[str] = []
    if address:
        host, _, port = address.rpartition(":")
        where = ["-h", host, "-p", port] if host and port.isdigit() else ["-h", address]
    process = await asyncio.create_subprocess_exec(
        chronyc, "-n", "-c", *where, *command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL
    )
    try:
        async with asyncio.timeout(_ANSWER_S):
            output, _ = await process.communicate()
        return output.decode(errors="replace").strip().split(",")
    except TimeoutError:
        return []
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()


def from_kernel() -> Reading | None:
    """The bound that any other time daemon leaves with the kernel.

    systemd-timesyncd leaves a bound of zero, and an offset for the kernel to slew away.
    """
    steering = kernel_clock.steering()
    if steering is None or not steering.synchronised:
        return None
    unstated_s = 0.0 if steering.estimate_s else _SNTP_ERROR_S
    return _about_system_clock(steering.behind_s, steering.bound_s + unstated_s)


def from_pulse(
    device: str, accuracy_s: float, messages: Reading, edge: PulseEdge = "auto"
) -> Reading | None:
    """The pulse marks the start of a second, and the receiver's messages say which.

    Raises OSError if there is no such device.
    """
    latest = _latest_pulse(device, edge)
    return _on_the_second(latest.at_ns, accuracy_s, messages) if latest else None


class _Stamped(NamedTuple):
    at_ns: int  # on the monotonic clock
    number: int
    edge: str


def _latest_pulse(device: str, edge: PulseEdge) -> _Stamped | None:
    folder, recent = PPS_FOLDER / Path(device).resolve().name, {}
    for name in ("assert", "clear") if edge == "auto" else (edge,):
        if name == "clear" and not (folder / name).exists() and folder.exists():
            continue
        stamp, _, number = (folder / name).read_text().strip().partition("#")
        seconds, _, nanoseconds = stamp.partition(".")
        at_ns = int(seconds or 0) * NS + int(nanoseconds or 0) - system_offset_ns()
        if 0 <= time.monotonic_ns() - at_ns < _PULSE_AGE_NS:
            recent[name] = _Stamped(at_ns, int(number or 0), name)
    if len(recent) < 2:
        return recent.get("assert" if edge == "auto" else edge)
    # A pulse is the short part of its second. An RS-232 driver turns it upside down.
    asserted_ns = (recent["clear"].at_ns - recent["assert"].at_ns) % NS
    return recent["clear" if asserted_ns > 0.55 * NS else "assert"]


def _on_the_second(at_ns: int, accuracy_s: float, messages: Reading) -> Reading:
    second_ns = (at_ns + messages.middle_ns + NS // 2) // NS * NS
    offset_ns, bound_ns = second_ns - at_ns, round(accuracy_s * NS)
    return Reading(at_ns, offset_ns - bound_ns, offset_ns + bound_ns)


class Pulse:
    """A pulse that is believed only while it comes once a second."""

    def __init__(self, device: str, accuracy_s: float, edge: PulseEdge = "auto") -> None:
        self._device, self._accuracy_s, self._edge = device, accuracy_s, edge
        self._seen: deque[tuple[_Stamped, int]] = deque(maxlen=_PULSES)  # and by the oscillator
        self.fault: str | None = None

    def reading(self, messages: Reading | None) -> Reading | None:
        """Call it about once a second. None at first, without messages, and with a `fault`."""
        try:
            latest = _latest_pulse(self._device, self._edge)
        except OSError as error:
            cause = f"{self._device} cannot be read ({error.strerror})"
            self.fault = f"{cause}; see `trackdaq docs time`"
            return None
        except ValueError:
            latest = None
        if latest is None:
            self.fault = f"no pulse comes from {self._device}; check its wiring"
            self._seen.clear()
            return None
        if self._seen and self._seen[-1][0].edge != latest.edge:
            self._seen.clear()
        if not self._seen or self._seen[-1][0].number != latest.number:
            now_ns, oscillator_ns = kernel_clock.both_ns()
            self._seen.append((latest, latest.at_ns - now_ns + oscillator_ns))
        self.fault = self._wrong_period()
        if self.fault or len(self._seen) < 2 or messages is None:
            return None
        return _on_the_second(latest.at_ns, self._accuracy_s, messages)

    def _wrong_period(self) -> str | None:
        (first, first_ns), (last, last_ns) = self._seen[0], self._seen[-1]
        pulses, span_s = last.number - first.number, (last_ns - first_ns) / NS
        # Each stamp is up to a second old when it is read, and a daemon may slew meanwhile.
        slewed_s = abs((last.at_ns - first.at_ns) / NS - span_s) / max(span_s, 1)
        slack_s = 2 * self._accuracy_s + 2 * slewed_s + _PULSE_RATE_LIMIT * (span_s + 1)
        if pulses <= round(span_s) and abs(span_s - round(span_s)) <= slack_s:
            return None
        return (
            f"the pulses of {self._device} come every {span_s / max(pulses, 1):.4f} s, and not "
            "once a second, so they are not used. Check the receiver, and pps_accuracy_s"
        )


class MessageTimes:
    """A fix arrives after its epoch, by a delay of which only the limit is known.

    Fixes that are later than that have waited for a busy host, and their delay then wanders. If it
    stays the same, the receiver's time has stepped back.
    """

    def __init__(self) -> None:
        self._leads: deque[tuple[int, int]] = deque()  # arrival and lead, the greatest lead first
        self._too_late: Reading | None = None  # the first such arrival, and the range of leads

    def add(self, utc_ns: int, arrival_ns: int) -> None:
        lead_ns = utc_ns - arrival_ns
        if self._leads and lead_ns < self._leads[0][1] - MESSAGE_DELAY_NS:
            if not self._has_stepped_back(lead_ns, arrival_ns):
                return
            self._leads.clear()
        self._too_late = None
        while self._leads and self._leads[-1][1] <= lead_ns:
            self._leads.pop()
        self._leads.append((arrival_ns, lead_ns))
        while arrival_ns - self._leads[0][0] > _WINDOW_NS:
            self._leads.popleft()

    def _has_stepped_back(self, lead_ns: int, arrival_ns: int) -> bool:
        alone = Reading(arrival_ns, lead_ns, lead_ns)
        since_ns, low_ns, high_ns, _ = self._too_late or alone
        together = Reading(since_ns, min(low_ns, lead_ns), max(high_ns, lead_ns))
        self._too_late = together if together.width_ns <= MESSAGE_DELAY_NS else alone
        return arrival_ns - self._too_late.at_ns > _WINDOW_NS

    def reading(self) -> Reading | None:
        """None too for a date that is a GPS week rollover away from the system's."""
        if not self._leads:
            return None
        at_ns, lead_ns = self._leads[0]
        if rollovers(lead_ns - system_offset_ns()):
            return None
        return Reading(at_ns, lead_ns, lead_ns + MESSAGE_DELAY_NS)


def rollovers(ahead_ns: int) -> int:
    """How many times 1024 weeks a difference is, if it is that to within a week."""
    count = round(ahead_ns / _ROLLOVER_NS)
    return count if abs(ahead_ns - count * _ROLLOVER_NS) < WEEK_NS else 0
