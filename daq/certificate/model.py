"""All that a certificate says. Its numbers are rounded already, so that its forms cannot differ."""

import re
from typing import Any, Literal

import msgspec

from daq.config.certificate import Details, Item

# What XML cannot hold, what prints as nothing, and what would turn the text after it around.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class Node(msgspec.Struct, frozen=True, tag=str.lower):
    """Anything that a template tells apart by its `type`."""


class Number(Node, frozen=True):
    value: str
    unit: str = ""
    expanded: str | None = None  # for 95 % coverage
    k: str | None = None


class Missing(Node, frozen=True):
    text: str = "not stated"


class Code(Node, frozen=True):
    """A hash or a key, which people compare sign by sign."""

    text: str


Cell = str | Number | Missing | Code


class Paragraph(Node, frozen=True):
    text: str


class Facts(Node, frozen=True):
    rows: list[tuple[str, Cell]]


Role = Literal["reference", "measured", "error", "lower_limit", "upper_limit", "decision"]


class Heading(msgspec.Struct, frozen=True):
    label: str
    unit: str = ""  # of every number below it, which then does not repeat it
    numeric: bool = True
    role: Role | None = None  # tells a program that reads the XML what the column holds


class Table(Node, frozen=True):
    headings: list[Heading]
    rows: list[list[Cell]]


class Figure(Node, frozen=True):
    caption: str
    svg: str


Block = Paragraph | Facts | Table | Figure


class Section(msgspec.Struct, frozen=True):
    title: str
    blocks: list[Block]
    role: Literal["item", "method", "conditions", "result"] = "result"


class Part(msgspec.Struct, frozen=True):
    """One item's results."""

    title: str
    item: Item
    sections: list[Section]
    verdict: str | None
    method_id: str = ""


class Mark(msgspec.Struct, frozen=True):
    """A warning. Its title is on every page."""

    title: str
    text: str
    grave: bool = False  # the results are no evidence about a real item


class Certificate(msgspec.Struct, frozen=True):
    title: str
    identifier: str
    software: str
    first_day: str
    last_day: str
    details: Details
    marks: list[Mark]
    particulars: Facts
    front: list[Section]
    parts: list[Part]
    back: list[Section]
    statements: list[tuple[str, str]] = []  # a name for programs, and the text


def stated(text: object) -> str | Missing:
    return str(text or "").strip() or Missing()


def printable(certificate: Certificate) -> Certificate:
    """With a replacement sign for each character that one of the forms could not show."""

    def walk(value: Any) -> Any:
        if isinstance(value, dict):
            return {walk(key): walk(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(walk, value))
        if isinstance(value, str):
            return _UNPRINTABLE.sub("\ufffd", re.sub("\r\n?", "\n", value))
        return value

    return msgspec.convert(walk(msgspec.to_builtins(certificate)), Certificate)
