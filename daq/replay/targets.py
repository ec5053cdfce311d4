"""Finds the result that the operator means by a time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from daq.recording.reader import Recording
from daq.recording.stored import stored_results
from daq.recording.takes import takes
from daq.replay.playback import play_take
from daq.results import Result
from drivers.errors import InputError
from drivers.source import Health
from drivers.utc import NS, Utc

WITHIN_NS = 5 * NS
_SAME_NS = NS // 1000  # a time that was copied with three decimals


class Target(NamedTuple):
    named_ns: int
    of: str | None  # None if the results of several instruments have that time
    results: Sequence[Result]


def target_at(path: Path, recordings: Sequence[Recording], at_ns: int, of: str | None) -> Target:
    """The nearest result, if it is within a few seconds and clearly the nearest."""
    nearest = _nearest(_stored(recordings), at_ns, of)
    if not nearest or nearest[0][0] > _SAME_NS:  # a result may be missing from those stored
        nearest = _nearest(_replayed(recordings), at_ns, of)
    if not nearest:
        whose = f" of {of}" if of else ""
        raise InputError(path, f"has no result{whose}", "See what `trackdaq replay` finds in it.")
    (distance_ns, first), *others = nearest
    listed = " and ".join(f"{r.source}'s {r.kind} at {Utc(r.named_ns)}" for _, r in nearest[:2])
    if distance_ns > WITHIN_NS:
        cause = f"has no result within {WITHIN_NS // NS} s of {Utc(at_ns)}"
        raise InputError(path, cause, f"The nearest: {listed}.")
    same = [result for _, result in nearest if result.named_ns == first.named_ns]
    rivals = [(ns, result) for ns, result in others if result.named_ns != first.named_ns]
    if rivals and distance_ns > _SAME_NS and rivals[0][0] < 2 * distance_ns:
        remedy = f"Give one's exact time, or its instrument with --of: {listed}."
        raise InputError(path, f"two results are about as near to {Utc(at_ns)}", remedy)
    return Target(first.named_ns, first.source if len(same) == 1 else None, same)


def _nearest(results: Iterable[Result], at_ns: int, of: str | None) -> list[tuple[int, Result]]:
    """The few nearest, each with its distance. Results that share a name count as one."""
    best: dict[tuple[str, int], tuple[int, Result]] = {}
    for result in results:
        if not result.SUMMARY and of in (None, result.source):
            key, distance_ns = (result.source, result.named_ns), abs(result.utc_ns - at_ns)
            distance_ns = min(distance_ns, abs(result.named_ns - at_ns))
            if key not in best or distance_ns < best[key][0]:
                best[key] = distance_ns, result
            if len(best) > 16:
                del best[max(best, key=lambda key: best[key][0])]
    return sorted(best.values(), key=lambda entry: entry[0])


def _stored(recordings: Sequence[Recording]) -> Iterator[Result]:
    for recording in recordings:
        if recording.description.get("software") == metadata.version("trackdaq"):
            with suppress(InputError):
                yield from stored_results(recording, recording.station.instruments)


def _replayed(recordings: Sequence[Recording]) -> Iterator[Result]:
    for take in takes(recordings):
        yield from (each for each in play_take(take, Health()) if isinstance(each, Result))
