"""Judges a source by what it gave in a few seconds."""

import grp
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise
from pathlib import Path
from statistics import fmean, median

from daq.checks.finding import Finding
from daq.station.feed import Feed
from daq.status import sky_doubt, sky_in_words
from drivers.errors import InputError
from drivers.records import Fix, Sky, Status
from drivers.source import Health, Source, decode_file

_FILE_RECORDS = 1000
# The topics of those warnings of a driver that spoil a run.
_FATAL = "asked", "baud", "ignored", "marks", "rate", "received", "setup", "unusable"
_STRAY_BYTES = 40  # as from plugging a cable in, or a receiver's last answer
_NMEA = re.compile(rb"\$[A-Z]{5},")
_TEXT = re.compile(rb"[ -~\t\r\n]")


@dataclass
class Seen:
    kinds: Counter[str] = field(default_factory=Counter)
    fixes: list[Fix] = field(default_factory=list)
    status: Status | None = None  # the last before it was stopped
    raw_bytes: int = 0
    sample: bytes = b""  # the last of them
    record_bytes: int = 0
    missed_before: int = 0  # epochs

    @property
    def is_open(self) -> bool:
        return self.status is not None and self.status.state in ("running", "no_fix", "silent")

    def begin(self, health: Health) -> None:
        """Forget what came while devices were being set up."""
        self.kinds.clear()
        self.fixes.clear()
        self.sample = b""
        self.raw_bytes = self.record_bytes = 0
        self.missed_before = health.counters["missed_epochs"]


def check_file(name: str, source: Source) -> Finding:
    try:
        count = sum(
            1 for _ in zip(range(_FILE_RECORDS), decode_file(source, Health()), strict=False)
        )
    except InputError as error:
        return Finding.refused(name, error)
    if not count:
        return Finding(
            name, "warning", f"{source.file} holds no record", "Check that it is the right file."
        )
    return Finding(name, "ok", f"{source.file} can be read")


def check_device(name: str, feed: Feed, seen: Seen, seconds: float) -> Iterator[Finding]:
    status = seen.status
    if not status or not seen.is_open:
        message = status.message if status else ""
        found, _, remedy = message.partition(". ")  # a driver that knows the remedy gives it
        remedy = f"{remedy.rstrip('.')}." if remedy else _port_remedy(feed.source, message)
        yield Finding(name, "failed", found or "it did not open in time", remedy)
        return
    for key, warning in feed.health.warnings.items():
        found, _, remedy = warning.partition(". ")
        yield Finding(
            name,
            "failed" if key in _FATAL else "warning",
            found,
            remedy and f"{remedy.rstrip('.')}.",
        )
    usable = [fix for fix in seen.fixes if fix.u_time_s is not None and "no_fix" not in fix.flags]
    if seen.fixes and not usable:
        why = ", ".join(seen.fixes[-1].flags)
        yield Finding(
            name,
            "failed",
            f"the receiver has no usable fix ({why})",
            "Give its antenna open sky, and wait: UTC may take 13 minutes after a cold start.",
        )
    elif rate_hz := _rate_hz(usable):
        asked_hz = getattr(feed.source, "rate_hz", None)
        found = f"fixes at {rate_hz:.3g} Hz"
        if feed.health.counters["missed_epochs"] > seen.missed_before or (
            asked_hz and rate_hz < 0.8 * asked_hz
        ):
            yield Finding(
                name,
                "failed",
                f"{found}, and epochs are missing",
                "Raise the baud rate, or lower the rate.",
            )
        else:
            yield Finding(name, "ok", found)
    elif seen.kinds:
        yield Finding(
            name,
            "ok",
            ", ".join(
                f"{count / seconds:.3g} {kind} a second" for kind, count in seen.kinds.items()
            ),
        )
    elif feed.source.waits_for_events():
        yield _waiting_finding(name, seen, feed.health)
    elif seen.raw_bytes:
        yield Finding(
            name,
            "failed",
            "data arrives, but gives no record",
            "Check the baud rate and the format, and that a receiver has a fix.",
        )
    else:
        yield Finding(
            name,
            "failed",
            "it is open, but sends nothing",
            "Check its power and cable. A gate's receiver should send NAV-PVT too.",
        )
    if status.sky:
        yield _sky_finding(name, status.sky)


def _rate_hz(fixes: list[Fix]) -> float | None:
    """A receiver that has just been set up may take one more epoch at its old rate."""
    intervals_ns = [b.utc_ns - a.utc_ns for a, b in pairwise(fixes) if b.utc_ns > a.utc_ns]
    if not intervals_ns:
        return None
    longest_ns = 1.5 * median(intervals_ns)
    settled_ns = list(dropwhile(lambda each: each > longest_ns, intervals_ns))
    return 1e9 / fmean(settled_ns)


def _waiting_finding(name: str, seen: Seen, health: Health) -> Finding:
    """A device that only reports events has given none."""
    remedy = "Check that this is the right port, and the baud rate."
    if _NMEA.search(seen.sample):
        return Finding(name, "failed", "it sends NMEA, and no edge", remedy)
    if len(_TEXT.sub(b"", seen.sample)) > _STRAY_BYTES:
        return Finding(name, "failed", "it sends noise or binary data, and no edge", remedy)
    if health.counters["other_lines"]:
        return Finding(name, "warning", "it sends lines, but none is an impulse", remedy)
    return Finding(name, "ok", "it is open")


def _sky_finding(name: str, sky: Sky) -> Finding:
    found = "; ".join(sky_in_words(sky))
    if doubt := sky_doubt(sky):
        remedy = "Give the antenna open sky and a metal ground plane, and check its cable."
        return Finding(name, "warning", f"{doubt}. {found}", remedy)
    return Finding(name, "ok", found)


def _port_remedy(source: Source, message: str) -> str:
    if "cannot connect" in message:
        return "Check its address, and that its server is running (for gpsd: systemctl start gpsd)."
    port = Path(str(getattr(source, "port", None) or getattr(source, "chip", None) or ""))
    if "Permission denied" in message and port.exists():
        try:
            group = grp.getgrgid(port.stat().st_gid).gr_name
        except KeyError:
            group = "dialout"
        return f"Run: sudo usermod -aG {group} $USER, and log in again."
    if "gpsd) is reading" in message:
        return (
            'Read it through gpsd, with driver = "gpsd". Or set USBAUTO="false" in '
            "/etc/default/gpsd, and run: sudo systemctl stop gpsd.socket gpsd"
        )
    if "another program" in message:
        return "Stop that program. If it is another trackdaq: sudo systemctl stop trackdaq-acquire"
    ports = sorted(
        map(str, [*Path("/dev/serial/by-id").glob("*"), *Path("/dev").glob("tty[AU][CS][MB]*")])
    )
    remedy = "Plug it in, or correct its address."
    return f"{remedy} This PC has: {', '.join(ports)}." if ports else remedy
