"""A broker and its links, in place of `daq.mqtt.client`."""

import asyncio
from contextlib import asynccontextmanager
from contextvars import ContextVar, copy_context
from types import SimpleNamespace

import aiomqtt

from daq.topics import topic_of

HOP_S = 0.004
KEEPALIVE_S = 10.0  # until the ends notice a link that is cut

# The simulated program that is running: it has a `pc` and is `alive` until it is killed.
PROGRAM = ContextVar("program")


class Network:
    def __init__(self, rng, observe):
        self.rng, self._observe = rng, observe
        self.wires = []
        self.cut_until_s = {}  # by PC
        self.broker_back_s = self.disorder_until_s = 0.0

    def clients(self, broker, will):
        return _Clients(self, will)

    def is_cut(self, pc):
        return asyncio.get_running_loop().time() < self.cut_until_s.get(pc, 0)

    def reset(self, pc=None):
        for wire in list(self.wires):
            if pc in (None, wire.program.pc):
                wire.close(with_will=pc is not None)

    def route(self, topic, payload, qos):
        self._observe(topic, payload)
        wildcard = topic.rpartition("/")[0] + "/+"
        for wire in self.wires:
            if wire.wants(topic, wildcard):
                for delay_s in self._delays(qos):
                    wire.deliver(topic, payload, delay_s)

    def _delays(self, qos):
        """In a time of disorder, a message may be lost, overtaken or delivered twice."""
        if asyncio.get_running_loop().time() >= self.disorder_until_s:
            return [HOP_S]
        copies = self.rng.choices([0, 1, 2], [0 if qos else 2, 7, 1])[0]
        return [HOP_S + 2 * self.rng.random() ** 3 for _ in range(copies)]


class _Clients:
    def __init__(self, network, will):
        self._network, self._will = network, will

    @asynccontextmanager
    async def connected(self, take, after_reading):
        network, program = self._network, PROGRAM.get()
        await asyncio.sleep(5 if network.is_cut(program.pc) else HOP_S)
        is_down = asyncio.get_running_loop().time() < network.broker_back_s
        if is_down or network.is_cut(program.pc) or not program.alive:
            raise aiomqtt.MqttError("no answer")
        wire = _Wire(network, program, self._will, take, after_reading)
        try:
            yield wire
        finally:
            asyncio.get_running_loop().call_later(2 * HOP_S, wire.close, not program.alive)

    def refusal(self, error):
        return None

    def hint(self, error):
        return str(error)


class _Wire:
    def __init__(self, network, program, will, take, after_reading):
        self._network, self.program, self._will = network, program, will
        self._take, self._after_reading = take, after_reading
        self._loop, self._closed = asyncio.get_running_loop(), asyncio.Event()
        self._topics, self._on_gone, self.deaf = set(), None, False
        self._arrival_s = {"up": 0.0, "down": 0.0}
        self._context = copy_context()
        network.wires.append(self)

    def wants(self, topic, wildcard):
        any_source = "/".join([*topic.split("/")[:2], "+", topic.rpartition("/")[2]])
        return not self._topics.isdisjoint((topic, wildcard, any_source))

    async def subscribe(self, topics, qos):
        await asyncio.sleep(HOP_S)
        self._topics.update(topics)
        return []

    async def until_broken(self):
        await self._closed.wait()
        raise aiomqtt.MqttError("the connection broke")

    def when_gone(self, call):
        self._on_gone = call

    def write(self, topic, payload, qos, retain):
        letter = SimpleNamespace(gone=not qos)

        def acknowledged():
            letter.gone = True
            if self._on_gone:
                self._on_gone()

        def arrived():
            self._network.route(topic, payload, qos)
            if qos:
                self._carry("down", acknowledged)

        if self.program.alive:
            self._carry("up", arrived)
        return lambda: letter.gone

    def deliver(self, topic, payload, delay_s):
        def arrived():
            self._take(SimpleNamespace(topic=topic, payload=payload, retain=False))
            self._after_reading()

        if delay_s == HOP_S:
            self._carry("down", arrived)
        else:
            self._loop.call_later(delay_s, self._carry, "down", arrived)

    def close(self, with_will):
        if not self._closed.is_set():
            self._closed.set()
            self._network.wires.remove(self)
            if with_will and self._will:
                self._network.route(topic_of(self._will), self._will.to_bytes(), 1)

    def _carry(self, way, arrived):
        """In order, as TCP does. Once a cut has swallowed anything, nothing more gets through."""
        if self._network.is_cut(self.program.pc) and not self.deaf:
            self.deaf = True
            self._loop.call_later(KEEPALIVE_S, self.close, True)
        if not self.deaf:
            self._arrival_s[way] = max(self._loop.time() + HOP_S, self._arrival_s[way] + 1e-6)
            self._loop.call_at(
                self._arrival_s[way], self._arrive, way, arrived, context=self._context
            )

    def _arrive(self, way, arrived):
        if not self._closed.is_set() and (way == "up" or self.program.alive):
            arrived()
