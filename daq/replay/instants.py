"""A time as the user types it, such as 2025-06-01T12:00:05Z, 1.6.2025 14:00 +02:00 or 12:00:05."""

from collections.abc import Sequence

from daq.jobs.logbook import Span
from drivers.errors import InputError
from drivers.tables.dates import Written, read_time
from drivers.utc import DAY_NS, NS, Utc

_FORM = "Write it as 2025-06-01T12:00:05Z. With no zone it is UTC."
_NEAR_NS = 60 * NS


def instant(text: str, option: str, extents: Sequence[Span], day_ends: bool = False) -> Utc:
    """A time of day takes its date from `extents`, the times for which there are data.

    A date alone is that day's beginning, or its end if `day_ends`.
    """
    written = _read(text, option)
    if written is None or (written.day is None and written.of_day_ns >= DAY_NS):
        written = _read(f"{text} 00:00:00", option)
        if written is None or written.day is None:
            raise InputError(option, f"{text[:80]!r} is not a time", _FORM)
        written = written._replace(of_day_ns=DAY_NS if day_ends else 0)
    if written.offset_ns is None and text.strip().lower().endswith("t"):
        raise InputError(option, f"the zone of {text!r} is not known", "Give it as +02:00.")
    of_day_ns = written.of_day_ns - (written.offset_ns or 0)
    if written.day:
        candidates = {day_ns + of_day_ns for day_ns in written.day if day_ns is not None}
    else:
        candidates = {day_ns + of_day_ns % DAY_NS for day_ns in _days_ns(extents)}
    if len(candidates) > 1:
        candidates = {ns for ns in candidates if _has_data(ns, extents)} or candidates
    if len(candidates) != 1:
        days = " or ".join(str(Utc(ns))[:10] for ns in sorted(candidates)[:4])
        cause = f"{text!r} could be on {days}" if days else f"{text!r} has no date"
        raise InputError(option, cause, _FORM)
    return Utc(candidates.pop())


def _read(text: str, option: str) -> Written | None:
    try:
        return read_time(text.strip())
    except ValueError as error:
        raise InputError(option, f"{text!r} is not a time ({error})", _FORM) from error


def _days_ns(extents: Sequence[Span]) -> set[int]:
    return {
        day * DAY_NS
        for first_ns, end_ns in extents
        for day in range(int(first_ns) // DAY_NS, int(end_ns) // DAY_NS + 1)
    }


def _has_data(utc_ns: int, extents: Sequence[Span]) -> bool:
    return any(first_ns - _NEAR_NS <= utc_ns <= end_ns + _NEAR_NS for first_ns, end_ns in extents)
