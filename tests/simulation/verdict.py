"""Episodes of seeded faults, and what must hold after each."""

import asyncio
from collections import Counter

from daq.processor.core import Processor, process
from daq.recording.reader import find_recordings
from daq.recording.takes import takes
from daq.replay.stored_results import StoredResults
from drivers.records import Status
from drivers.source import Health
from drivers.utc import NS
from tests.simulation.witness import Seen
from tests.simulation.world import FAULTS, KEEPING, World, registered

SMALL_MB = 260.8  # leaves room for 400 records, so that most outages outlast it
_NEVER = "unordered_records", "unprocessed_runs", "unrecorded_results"
_NEAR_NS = 10 * NS


def episode(folder, seed, faults):
    """Every second one leaves the recordings whole. Returns figures, or fails an assertion."""
    world = World(folder, seed, memory_mb=SMALL_MB if seed % 4 < 2 else 500)
    rng, kinds = world.rng, FAULTS if seed % 2 else KEEPING
    late = rng.randrange(faults // 4 + 1)  # the processor first starts after so many

    async def story(world):
        for pc in "car", "roadside":
            world.start(pc)
        for number in range(faults):
            if number == late:
                world.start("process")
            await asyncio.sleep(0.02 + 5 * rng.random() ** 2)
            possible = [kind for kind in kinds if number >= late or "processor" not in kind]
            await world.fault(rng.choice(possible))
        await world.settle()

    world.run(story)
    return judged(world) + Counter(faults=world.faults.total())


def judged(world):
    """Holds the live results against a replay, and the counters against what really happened."""
    with registered():
        (take,) = takes(find_recordings(world.folder / "recordings", Health()))
        records = list(take.records(Health()))
        replay = {result.to_bytes() for result in process(Processor(take.station), records)}
    stored = {
        payload
        for recording in take.recordings
        for topic, payload in recording.messages(Health())
        if topic.endswith("/seen")
    }
    live, counters = set(world.published), Counter(world.status.counters)
    recorded = {(r.source, r.kind, r.boot, r.seq) for r in records if not isinstance(r, Status)}
    unrecorded = world.made.keys() - recorded

    assert live & replay <= stored, "a live result is not in the recording"
    assert world.fullest <= 1, "the records that wait took more than their room"
    assert not any(counters[name] for name in _NEVER), counters
    holes_ns = [*world.cuts_ns.values(), *(world.made[name] for name in unrecorded)]
    if counters["unprocessed_records"]:  # a station died before the processor heard any status
        holes_ns.append(min(Seen.from_bytes(each).utc_ns for each in live))
    for result in map(Seen.from_bytes, live ^ replay):
        assert any(abs(result.utc_ns - ns) < _NEAR_NS for ns in holes_ns), f"they differ: {result}"

    with registered():
        (check := StoredResults()).compare(take, records, frozenset(world.cuts_ns))
    refused = [str(each) for each in check.unmatched() if each.contradicted and not each.excuse]
    assert not refused, f"verify would refuse {refused}"

    last_recorded = Counter()
    for *stream, seq in recorded:
        last_recorded[*stream] = max(last_recorded[*stream], seq + 1)
    tails = {name for name in unrecorded if name[3] >= last_recorded[name[:3]]}
    never_fed = could_be_lost = unprocessed = 0
    for name, (_, settings) in take.station.instruments.items():
        results = [result for result in map(Seen.from_bytes, live) if result.source == name]
        fed = {record for result in results for record in result.records}
        wanted = {each for each in world.made if each[1] in settings.inputs().get(each[0], ())}
        lacking = wanted & recorded - fed
        assert len(lacking) <= counters["unprocessed_records"], f"{name} lacks {min(lacking)}"
        if name != "far":  # which shares its place in the streams with "across"
            unprocessed += len(lacking)
            never_fed += len(wanted - fed - tails - lacking)
            could_be_lost += len(wanted & unrecorded)
    assert unprocessed == counters["unprocessed_records"], counters
    # What a killed station had not yet announced, nobody can count. There the run is counted.
    assert never_fed <= counters["lost_records"] <= could_be_lost, (never_fed, counters)
    assert counters["unrecorded_records"] + counters["lost_records"] <= could_be_lost, counters
    if live != replay and not world.faults["disk full"]:
        assert counters["cut_off_runs"], counters
    return Counter(
        episodes=1,
        equal_episodes=int(live == replay),
        records=len(world.made),
        unrecorded=len(unrecorded),
        results=len(live),
        differing=len({Seen.from_bytes(each).utc_ns for each in live ^ replay}),
        repeated=len(world.published) - len(live),
    )
