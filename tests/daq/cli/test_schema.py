"""The messages that other programs send, or must answer, have schemas too."""

import json

import pytest

from tests.recorded import run


@pytest.mark.parametrize(
    ("kind", "field"), [("mark_request", "wish"), ("mark_answer", "refusal"), ("stored", "refused")]
)
def test_a_request_or_an_answer_has_a_schema(kind, field):
    properties = json.loads(run("schema", kind).out)["properties"]
    assert properties["kind"]["enum"] == [kind] and field in properties
