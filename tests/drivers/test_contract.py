"""One suite for every driver."""

import asyncio
import importlib
import random
from contextlib import aclosing, suppress
from itertools import pairwise
from pathlib import Path

import jsonschema
import msgspec
import pytest

from daq.recording.segment import json_schema
from daq.station.acquisition import records
from drivers import registry
from drivers.errors import InputError
from drivers.records import Status
from drivers.source import Chunk, Health, decode_file
from simulators.terminal import Terminal

ROOT = Path(__file__).parents[2]
CASES = [
    case
    for path in sorted(Path(__file__).parent.rglob("contract_cases.py"))
    for case in importlib.import_module(
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
    ).CASES
]


def cases(wanted=lambda case: True):
    return pytest.mark.parametrize("case", list(filter(wanted, CASES)), ids=lambda case: case.name)


def decode(source, pieces):
    decoder = source.decoder(Health())
    chunks = [*map(Chunk, pieces), Chunk(b"", mark="close")]
    return [record.to_bytes() for chunk in chunks for record in decoder.feed(chunk)]


@cases()
def test_records_come_in_order_and_survive_the_wire(case, tmp_path):
    found = list(decode_file(case.make(tmp_path), Health()))
    assert found
    for kind in {record.kind for record in found}:
        same = [record for record in found if record.kind == kind]
        assert all(a.utc_ns <= b.utc_ns for a, b in pairwise(same))
        payload, kind_type = same[0].to_bytes(), registry.record_type(kind)
        assert kind_type.from_bytes(payload).to_bytes() == payload
        if not kind_type.BINARY:
            jsonschema.validate(msgspec.json.decode(payload), json_schema(kind_type))


@cases()
def test_it_gives_only_the_kinds_that_it_declares(case, tmp_path):
    source = case.make(tmp_path)
    assert {record.kind for record in decode_file(source, Health())} <= source.gives()


@cases()
def test_settings_survive_a_recording(case, tmp_path):
    source = case.make(tmp_path)
    table = msgspec.json.decode(msgspec.json.encode(source))
    assert msgspec.convert(table, registry.driver(table["driver"])) == source


@cases(lambda case: case.splits)
@pytest.mark.parametrize("size", [1, 7, 64])
def test_the_cut_of_the_reads_does_not_matter(case, size, tmp_path):
    source = case.make(tmp_path)
    data = b"".join(chunk.data for chunk in source.read(Health()))
    assert decode(source, [data[i : i + size] for i in range(0, len(data), size)]) == decode(
        source, [data]
    )


@cases()
def test_a_damaged_file_is_read_or_refused(case, tmp_path):
    source, rng = case.make(tmp_path), random.Random(1)
    whole, outcomes = Path(source.file).read_bytes(), 0
    for _ in range(40):
        data = bytearray(whole[: rng.randint(len(whole) // 2, len(whole))])
        for _ in range(rng.randint(1, 8)):
            data[rng.randrange(len(data))] = rng.choice(b"\x00\xff,.-e9 \n$")
        Path(source.file).write_bytes(data)
        with suppress(InputError):
            outcomes += len([record.to_bytes() for record in decode_file(source, Health())]) > 0
    assert outcomes


@cases()
def test_a_missing_file_is_named(case, tmp_path):
    source = case.make(tmp_path)
    Path(source.file).unlink()
    with pytest.raises(InputError, match=Path(source.file).name):
        list(decode_file(source, Health()))


@cases(lambda case: case.on_port)
async def test_a_port_that_is_lost_is_reopened(case, tmp_path, no_leaked_tasks):
    from_file = case.make(tmp_path)
    data = b"".join(chunk.data for chunk in from_file.read(Health()))
    source = msgspec.structs.replace(from_file, file=None, port=str(tmp_path / "port"))
    with Terminal(tmp_path / "port") as terminal:
        async with aclosing(records(source)) as stream, asyncio.timeout(20):

            async def reach(state):
                return await anext(r async for r in stream if getattr(r, "state", "") == state)

            await reach("running")
            terminal.unplug()
            assert (await reach("lost")).message
            terminal.plug()
            assert (await reach("running")).counters["disconnections"] == 1
            terminal.write(data)
            assert (await anext(r async for r in stream if not isinstance(r, Status))).seq == 0
