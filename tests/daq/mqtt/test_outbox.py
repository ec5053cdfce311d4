import asyncio
from functools import partial

import aiomqtt
import pytest

from daq.mqtt import outbox
from daq.mqtt.outbox import Letter, Outbox
from drivers.source import Health


class SlowBroker:
    """In place of a wire: it acknowledges only when it is told to."""

    def __init__(self):
        self.written, self._acknowledged, self._call = [], 0, None
        self.waited_for = asyncio.Event()

    def write(self, topic, payload, qos, retain):
        self.written.append(topic)
        number = len(self.written)
        return lambda: number <= self._acknowledged

    def when_gone(self, call):
        self._call = call
        if call:
            self.waited_for.set()

    async def acknowledge(self, count):
        self._acknowledged = count
        self.waited_for.clear()
        self._call()
        await self.waited_for.wait()


async def test_what_a_broken_connection_left_unacknowledged_goes_first_on_the_next():
    box, sent, names = Outbox(Health()), [], [str(number) for number in range(30)]
    for name in names:
        box.post(Letter(name, b"{}", qos=1, sent=partial(sent.append, name)))
    for wire, expected in (SlowBroker(), names[:23]), (SlowBroker(), names[3:26]):
        task = asyncio.create_task(box.serve(wire))
        await wire.waited_for.wait()
        await wire.acknowledge(3)
        task.cancel()
        await asyncio.wait([task])
        assert wire.written == expected
    assert (sent, len(box)) == (names[:6], 24)


async def test_a_broker_that_acknowledges_nothing_is_given_up(monkeypatch):
    monkeypatch.setattr(outbox, "KEEPALIVE_S", 0.01)
    box = Outbox(Health())
    box.post(Letter("result", b"{}", qos=1))
    with pytest.raises(aiomqtt.MqttError, match="takes no messages"):
        await box.serve(SlowBroker())
    assert len(box) == 1
