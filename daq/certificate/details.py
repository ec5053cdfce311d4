"""What the laboratory's details lack, and which of its standards were past their due date."""

import datetime
import re
from collections.abc import Collection, Iterator
from typing import Any

import msgspec

from daq.config.certificate import Details, Item, Standard

# A line that is only a prompt, as in the example file, or a note to fill it in later.
_PLACEHOLDER = re.compile(r"\s*(<[^<>@=/\n]+>|to ?do|tb[acd]|x{3,}|\?+|\.{3}|…)\s*", re.IGNORECASE)
_WITHIN = re.compile(r"<[a-z][a-z' ,-]+>")  # a prompt that is left beside other words


def without_placeholders(details: Details) -> Details:
    """So that a placeholder is shown as not stated."""

    def cleared(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: cleared(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(cleared, value))
        if isinstance(value, str):
            lines = value.split("\n")
            return "\n".join(line for line in lines if not _PLACEHOLDER.fullmatch(line))
        return value

    return msgspec.convert(cleared(msgspec.to_builtins(details)), Details)


def placeholders(details: Details, items: Collection[str]) -> list[str]:
    """The keys that still hold one. Of the items, only the named ones count."""
    tables: dict[str, msgspec.Struct] = {
        "certificate": details.certificate,
        "laboratory": details.laboratory,
        "customer": details.customer,
        **{f"items.{name}": item for name, item in details.items.items() if name in items},
        **{f"standards[{n}]": each for n, each in enumerate(details.standards, 1)},
    }
    return [
        f"{table}.{key}"
        for table, struct in tables.items()
        for key, value in msgspec.structs.asdict(struct).items()
        if isinstance(value, str) and _holds_placeholder(value)
    ]


def _holds_placeholder(text: str) -> bool:
    if _WITHIN.search(text) and "</" not in text:
        return True
    return any(map(_PLACEHOLDER.fullmatch, text.split("\n")))


def lacking(details: Details, items: Collection[str], calibrates: bool) -> Iterator[str]:
    """In words, the required details that are not stated."""
    issue, laboratory, customer = details.certificate, details.laboratory, details.customer
    required: dict[str, object] = {
        "the laboratory": laboratory.name,
        "the laboratory's address": laboratory.address,
        "the customer": customer.name,
        "how to reach the customer": customer.address + customer.email + customer.phone,
        "the place of the work": issue.place,
        "the date of issue": issue.issued,
        "the conditions": issue.conditions,
    }
    for name in items:
        item = details.items.get(name, Item())
        required[f"the description of {name}"] = item.description + item.model
        required[f"the serial number of {name}"] = item.serial
    if calibrates:
        required["the traceability"] = issue.traceability
        required["the reference standards"] = "".join(each.name for each in details.standards)
        for standard in details.standards:
            if standard.name.strip():
                required[f"the certificate of {standard.name}"] = standard.certificate
    return (name for name, value in required.items() if not str(value or "").strip())


def is_past_due(standard: Standard, last_day: datetime.date) -> bool:
    """`last_day` is that of the work. A standard may still be used on its due date."""
    return standard.due is not None and standard.due < last_day
