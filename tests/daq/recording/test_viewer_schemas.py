"""The rules are those of parseJsonSchema.ts in Lichtblick's packages/mcap-support."""

import json
from pathlib import Path

import jsonschema
import pytest
from mcap.reader import make_reader

from daq.config.station import result_types
from daq.recording.plain_schema import plain_schema
from daq.recording.segment import json_schema
from drivers import registry
from tests import recorded

SCALARS = ("boolean", "string", "number", "integer")


def check_as_lichtblick(schema):
    assert schema["type"] == "object"
    for field in schema["properties"].values():
        assert "oneOf" not in field and "contentEncoding" not in field
        inner = field["items"] if field["type"] == "array" else field
        if inner["type"] not in SCALARS:
            check_as_lichtblick(inner)


def without_nulls(value):
    if isinstance(value, dict):
        return {name: without_nulls(each) for name, each in value.items() if each is not None}
    if isinstance(value, list):
        return [without_nulls(each) for each in value if each is not None]
    return value


def test_every_kind_is_described_with_all_its_fields():
    kinds = [*map(registry.record_type, registry.RECORDS), *result_types().values()]
    for kind in (kind for kind in kinds if not kind.BINARY):
        exact = json_schema(kind)
        check_as_lichtblick(plain := plain_schema(exact))
        lost = exact["properties"].keys() - plain["properties"].keys()
        assert all("covariance" in name for name in lost), kind  # an array of arrays


def test_a_recording_holds_plain_schemas_that_fit_its_messages(tmp_path):
    seen = set()
    for path in recorded.record(recorded.track(tmp_path)).rglob("*.mcap"):
        with path.open("rb") as file:
            for schema, channel, message in make_reader(file).iter_messages():
                if schema and channel.topic not in seen:
                    seen.add(channel.topic)
                    check_as_lichtblick(plain := json.loads(schema.data))
                    jsonschema.validate(without_nulls(json.loads(message.data)), plain)
    assert {"fix", "edge", "pass", "status"} <= {topic.rpartition("/")[2] for topic in seen}


def test_the_released_schemas_break_these_rules():
    with (Path(__file__).parent / "format_1/000000.mcap").open("rb") as file:
        schema = next(iter(make_reader(file).get_summary().schemas.values()))
    with pytest.raises(KeyError):
        check_as_lichtblick(json.loads(schema.data))
