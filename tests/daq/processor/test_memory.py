import asyncio
import os
import threading

from daq.config.broker import MqttSettings
from daq.config.station import load_station
from daq.processor.memory import Memory
from daq.station.files import play_files
from tests import recorded


async def test_a_result_sent_while_the_disk_works_is_not_sent_again(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    path, broker = recorded.track(tmp_path), MqttSettings(url="mqtt://127.0.0.1")
    station = load_station(path)
    records = list(play_files(station, path, "boot"))

    def results(memory):
        return [r for each in records for r in memory.processor.feed(each) if memory.is_new(r)]

    busy, free = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (busy.set(), free.wait(60)))
    memory = Memory(station, broker)
    saving = asyncio.create_task(memory.save())
    assert await asyncio.to_thread(busy.wait, 60)
    first, *others = results(memory)
    memory.sent(first)
    free.set()
    await saving
    assert others
    assert results(Memory(station, broker)) == others
