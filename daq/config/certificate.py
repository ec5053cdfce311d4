"""What only people know about a calibration: the file that `trackdaq report --details` takes."""

import datetime
from pathlib import Path
from typing import Annotated

import msgspec

from daq.config.toml import convert, read_toml
from drivers.errors import InputError
from drivers.text import marked_encoding

Line = Annotated[str, msgspec.Meta(max_length=200)]
Prose = Annotated[str, msgspec.Meta(max_length=4000)]


class Issue(msgspec.Struct, frozen=True, kw_only=True):
    number: Annotated[str, msgspec.Meta(max_length=60)] = ""
    issued: datetime.date | None = None
    authorised_by: Line = ""
    role: Line = ""
    place: Line = ""
    procedure: Line = ""  # the laboratory's own name for the method
    conditions: Prose = ""
    traceability: Prose = ""
    deviations: Prose = ""
    sampling: Prose = ""
    external_results: Prose = ""
    customer_data: Prose = ""
    remarks: Prose = ""
    replaces: Line = ""  # the number of a certificate that this one amends


class Party(msgspec.Struct, frozen=True, kw_only=True):
    name: Line = ""
    address: Annotated[str, msgspec.Meta(max_length=500)] = ""
    country: str = ""
    email: Line = ""
    phone: Line = ""

    def __post_init__(self) -> None:
        code = self.country
        if code and not (len(code) == 2 and code.isascii() and code.isalpha() and code.isupper()):
            raise ValueError("'country' must be two capitals of ISO 3166-1, as \"DE\"")


class Item(msgspec.Struct, frozen=True, kw_only=True):
    description: Line = ""
    manufacturer: Line = ""
    model: Line = ""
    serial: Line = ""
    condition: Prose = ""
    adjustment: Prose = ""
    received: datetime.date | None = None
    # For a lane: the standard uncertainty that all its static weights share.
    static_u_percent: Annotated[float, msgspec.Meta(ge=0, le=50)] | None = None


class Standard(msgspec.Struct, frozen=True, kw_only=True):
    name: Line = ""
    serial: Line = ""
    certificate: Line = ""
    due: datetime.date | None = None  # the last day on which that certificate holds


class Details(msgspec.Struct, frozen=True, kw_only=True):
    certificate: Issue = Issue()
    laboratory: Party = Party()
    customer: Party = Party()
    items: dict[str, Item] = {}  # by the name of the trap, integrator or lane
    standards: tuple[Standard, ...] = ()


def read_details(path: Path) -> Details:
    tables = read_toml(path)
    data = path.read_bytes()
    try:  # a guess at a code page could misspell a name, and nobody would be told
        data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(path, "is not UTF-8", "Save it as UTF-8.", f"line {line}") from error
    return convert(tables, Details, path)
