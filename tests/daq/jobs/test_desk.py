"""The station's desk, with a real recording and processor and no broker."""

import asyncio
import uuid
from contextlib import asynccontextmanager
from dataclasses import replace

import msgspec
import pytest

from daq.config.station import load_station
from daq.instruments.speed_trap.guide import guide
from daq.jobs.requests import MarkRequest, Wish
from daq.processor.core import Processor
from daq.recording.writer import Recorder
from daq.replay.results import judged_results, replayed
from daq.station.desk import Desk
from daq.station.files import play_files
from drivers.marks import Plan
from drivers.source import Health
from drivers.utc import NS, Utc
from tests import recorded
from tests.track import START_NS

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


@pytest.fixture
def station(tmp_path):
    """Its passes begin at 4, 8, 12 and 16 s at 36 km/h, and at 24, 28, 32 and 36 s at 90 km/h."""
    return replace(load_station(recorded.track(tmp_path)), recordings=tmp_path / "recordings")


class Running:
    def __init__(self, station, boot):
        self.results, self._station, self._boot = [], station, boot
        self.recorder = Recorder(station.recordings, station, boot, Health())
        self.processor, self._answers = Processor(station), asyncio.Queue()
        self.desk = Desk(station, boot, Health(), self._send, self._answers.put_nowait)
        self.desk.recorder = self.recorder
        self._counts = {}

    def _send(self, record):
        self.recorder.message(record, record.to_bytes())
        self.keep(self.processor.feed(record))

    def keep(self, results):
        for result in results:
            self.results.append(result)
            self.recorder.message(result, result.to_bytes())

    async def drive(self, since_s, until_s):
        """The desk has done all its work before the second second."""
        records = play_files(self._station, self._station.recordings, self._boot, None)
        wanted = range(START_NS + since_s * NS, START_NS + until_s * NS)
        is_first = True
        for record in records:
            if record.kind == "status" or int(record.utc_ns) not in wanted:
                continue
            seq = self._counts[record.source] = self._counts.get(record.source, -1) + 1
            self._send(record := msgspec.structs.replace(record, seq=seq))
            self.desk.note(record)
            if is_first:
                is_first = False
                assert (await self.ask(action="include", at_ns=Utc(START_NS))).refusal

    async def ask(self, identity=None, **fields):
        request = MarkRequest(utc_ns=Utc(0), id=identity or uuid.uuid4().hex, wish=Wish(**fields))
        self.desk.take(request.to_bytes())
        return await self._answers.get()


@asynccontextmanager
async def running(station, boot):
    run = Running(station, boot)
    task = asyncio.create_task(run.desk.run())
    try:
        yield run
        run.keep(run.processor.finish())
    finally:
        task.cancel()
        await asyncio.wait([task])
        run.recorder.close()


def summaries(results):
    return [each for each in results if each.kind == "calibration"]


async def test_a_job_started_before_the_first_fix_goes_on_after_a_restart(station):
    plan = Plan(speeds_mps=(10, 25), passes_each_way=2, target_mps=0.5)
    async with running(station, "aa") as first:
        # The PC's clock is far ahead of the file's.
        started = await first.ask("once", action="start", job="J", plan=plan)
        assert await first.ask("once", action="start", job="J", plan=plan) == started
        await first.drive(1, 20)
    trap = station.instruments["main"][1]
    assert guide(trap, plan, summaries(first.results)[-1]).advice == "Next: 90 km/h, A→B"

    async with running(station, "bb") as second:
        await second.drive(21, 39)
        assert not (await second.ask(action="stop")).refusal
        assert (await second.ask(action="stop")).refusal == "no job is open at that time"
    whole = summaries(second.results)[-1]
    assert (whole.job, whole.passes) == ("J", 8)
    assert guide(trap, plan, whole).is_done
    strict = guide(trap, msgspec.structs.replace(plan, target_mps=1e-5), whole)
    assert strict.advice == "More passes will not reach the target"
    assert list(replayed(station.recordings)) == first.results + second.results
    assert summaries(judged_results(station.recordings))[-1].points == whole.points


async def test_an_earlier_runs_pass_is_excluded_in_that_run_too(station):
    async with running(station, "aa") as first:
        await first.drive(1, 20)
    async with running(station, "bb") as second:
        await second.drive(21, 30)
        at_ns = first.results[0].utc_ns
        assert (await second.ask(action="exclude", at_ns=at_ns, of="main", text="bird")).mark
    for path in station.recordings, first.recorder.folder:
        assert summaries(judged_results(path))[0].excluded_passes == 1
        assert list(replayed(path))[-1].passes == 3
