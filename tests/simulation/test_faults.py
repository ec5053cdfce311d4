import asyncio
import json

import pytest

from daq.dashboard.board import Board
from daq.ledger import differences
from daq.recording.reader import find_recordings
from drivers.source import Health
from drivers.utc import NS
from tests.simulation.verdict import SMALL_MB, episode, judged
from tests.simulation.world import START_NS, World


def sources_of(world, instrument, since_s=0):
    results = [json.loads(payload) for payload in world.published]
    return {
        tuple(record)
        for result in results
        for record in result["records"]
        if result["source"] == instrument and world.made[*record] > START_NS + since_s * NS
    }


def start_all(world):
    for name in "car", "roadside", "process":
        world.start(name)


@pytest.mark.parametrize("seed", range(8))
def test_after_any_faults_live_is_the_replay_or_a_counter_says_why_not(tmp_path, seed):
    figures = episode(tmp_path, seed, faults=25)
    assert figures["results"] > 50
    if seed % 2 == 0:  # no fault has touched a recording
        assert figures["equal_episodes"]


def test_runs_that_ended_before_the_processor_began_are_processed(tmp_path):
    async def story(world):
        for _ in range(3):
            world.start("car")
            world.start("roadside")
            await asyncio.sleep(3)
            await world.stop("car")
            await world.stop("roadside")
        start_all(world)
        await world.settle()

    (world := World(tmp_path, 0)).run(story)
    assert judged(world)["equal_episodes"]
    assert len({boot for _, _, boot, _ in sources_of(world, "across")}) >= 6


def test_a_run_of_over_an_hour_ago_is_said_to_need_a_replay(tmp_path):
    async def story(world):
        world.start("car")
        await asyncio.sleep(3)
        await world.stop("car")
        await asyncio.sleep(3700)
        start_all(world)
        await asyncio.sleep(3)
        await world.settle()

    (world := World(tmp_path, 0)).run(story)
    assert sources_of(world, "near") == sources_of(world, "near", since_s=3700) != set()
    assert world.status.counters["unprocessed_runs"] == 1
    assert any("1 earlier run" in text and "replay" in text for text in world.status.warnings)


def test_a_run_that_was_heard_is_not_processed_again_by_a_processor_without_its_state(tmp_path):
    async def story(world):
        for _ in range(2):
            start_all(world)
            await asyncio.sleep(4)
            for name in "roadside", "car", "process":
                await world.stop(name)
            for path in (tmp_path / "state").iterdir():
                path.unlink()

    (world := World(tmp_path, 0)).run(story)
    assert len(world.published) == len(set(world.published)) > 10


def test_results_from_while_acquire_was_down_are_recorded_once(tmp_path):
    async def story(world):
        start_all(world)
        await asyncio.sleep(3)
        await world.stop("car")
        before = len(world.published)
        await asyncio.sleep(10)
        assert len(world.published) > before + 3  # those of the roadside's gates
        world.start("car")
        await world.settle()

    (world := World(tmp_path, 0)).run(story)
    recordings = find_recordings(tmp_path / "recordings", Health())
    messages = [message for each in recordings for message in each.messages(Health())]
    stored = [payload for topic, payload in messages if topic.endswith("/seen")]
    assert sorted(stored) == sorted(world.published)


def test_an_outage_beyond_the_memory_is_caught_up_and_holds_up_no_other_instrument(tmp_path):
    async def story(world):
        start_all(world)
        await asyncio.sleep(3)
        world.network.cut_until_s["roadside"] = 150
        await asyncio.sleep(140)
        assert sources_of(world, "near", since_s=135)
        (fixes,) = [line for line in world.status.ledger if line.of == "fix"]
        assert "not processed yet" in differences(fixes)[0]
        await asyncio.sleep(15)
        await world.settle()

    (world := World(tmp_path, 0, SMALL_MB)).run(story)
    assert judged(world)["equal_episodes"]
    assert len(sources_of(world, "across")) > 2 * 400  # twice what there is room for
    assert not any(map(differences, world.status.ledger))


def test_the_ledger_shows_what_a_full_disk_and_a_cut_link_have_cost(tmp_path):
    async def story(world):
        start_all(world)
        await asyncio.sleep(3)
        world.network.cut_until_s["roadside"] = world.disk_back_s["roadside"] = 9
        await asyncio.sleep(20)
        await world.settle()

    (world := World(tmp_path, 0)).run(story)
    judged(world)
    made = {name for name in world.made if name[0] == "gate_a"}
    lost = len(made - sources_of(world, "far"))
    (line,) = [line for line in world.status.ledger if line.source == "gate_a"]
    assert (line.read, line.passed_over, line.processed) == (len(made), lost, len(made) - lost)
    assert line.recorded == len(made) - lost < len(made)


def test_a_result_that_a_power_cut_repeats_counts_once_on_the_dashboard(tmp_path):
    async def story(world):
        world.board = Board(world.station("car"), asyncio.get_running_loop().time)
        start_all(world)
        await asyncio.sleep(6)
        await world.interrupt("power cut", "car")
        await world.settle()

    (world := World(tmp_path, 0)).run(story)
    names = [(each["source"], each["utc"]) for each in map(json.loads, world.published)]
    counted = sum(panel.history.count for panel in world.board.panels.values())
    assert counted == len(set(names)) < len(names)
    assert not world.board.health.counters
