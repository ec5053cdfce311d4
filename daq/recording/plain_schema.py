"""A JSON Schema reduced to what viewers of MCAP files can read.

Lichtblick and Foxglove drop a topic unless every property has one plain `type`, every object has
`properties`, and every array has `items` that are not arrays. They follow no `$ref` or `anyOf`.
What cannot be said so is left undescribed; it is still in the messages. Nothing is required, since
a viewer takes a null for an absent value. `trackdaq schema` prints the exact schema.
"""

from typing import Any

Schema = dict[str, Any]

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
_KEPT = ("title", "description", "format")


def plain_schema(exact: Schema) -> Schema:
    return _plain(exact, exact.get("$defs", {}), ()) or {}


def _plain(schema: Schema, definitions: Schema, within: tuple[str, ...]) -> Schema | None:
    """`within` names the definitions that are being expanded, so that none is within itself."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        if name in within or name not in definitions:
            return None
        return _plain(definitions[name], definitions, (*within, name))
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return _common([c for c in choices if c.get("type") != "null"], definitions, within)
    kind = schema.get("type")
    if values := [value for value in schema.get("enum", ()) if value is not None]:
        kind = _TYPES[type(values[0])]
    plain = {"type": kind, **{key: schema[key] for key in _KEPT if key in schema}}
    if kind == "object":
        fields = schema.get("properties", {}).items()
        described = {name: _plain(field, definitions, within) for name, field in fields}
        plain["properties"] = {name: field for name, field in described.items() if field}
    elif kind == "array":
        items = _common(schema.get("prefixItems") or [schema.get("items")], definitions, within)
        if not items or items["type"] == "array":
            return None
        plain["items"] = items
    return plain if kind in (*_TYPES.values(), "object", "array") else None


def _common(choices: list[Any], definitions: Schema, within: tuple[str, ...]) -> Schema | None:
    """The one description that suits all the choices, if there is one."""
    plain = [_plain(choice or {}, definitions, within) or {"type": None} for choice in choices]
    kinds = {each["type"] for each in plain}
    if kinds == {"integer", "number"}:
        return {"type": "number"}
    if kinds == {"object"}:
        fields = {name: field for each in plain for name, field in each["properties"].items()}
        return {**plain[0], "properties": fields}
    return plain[0] if len(kinds) == 1 and None not in kinds else None
