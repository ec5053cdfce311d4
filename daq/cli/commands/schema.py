from typing import Annotated

import typer

from daq.config.station import result_types
from daq.fleet.wire import Receipt
from daq.jobs.requests import MarkAnswer, MarkRequest
from daq.recording.segment import json_schema
from daq.resend import HOUSEKEEPING
from daq.terminal.output import print_json
from drivers import registry
from drivers.errors import InputError, suggest
from drivers.records import Message


def command(kind: Annotated[str, typer.Argument(help="Such as fix, status or pass.")]) -> None:
    """Print the JSON Schema of a kind of message."""
    types: dict[str, type[Message]] = dict(HOUSEKEEPING)
    types |= {"mark_request": MarkRequest, "mark_answer": MarkAnswer, "stored": Receipt}
    types |= {name: registry.record_type(name) for name in registry.RECORDS}
    types |= result_types()
    known = [name for name, each in types.items() if not each.BINARY]
    if kind not in known:
        raise InputError(kind, "is not a kind of JSON message", suggest(kind, known))
    print_json(json_schema(types[kind]))
