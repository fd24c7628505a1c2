"""Rewrites a JSON Schema into one that means the same, and that the parser of Lichtblick and Foxglove takes.

That parser refuses a whole topic unless each entry of `properties` has one `type`, and is no array of arrays. It
follows no `$ref`. It never looks at `patternProperties`, so the fields that it cannot take are described there.
"""

import re
from typing import Any

Schema = dict[str, Any]

_SCALARS = ("boolean", "integer", "number", "string")


def for_viewers(schema: Schema) -> Schema:
    return _rewritten(schema, schema.get("$defs", {}))


def _rewritten(schema: Schema, definitions: dict[str, Schema]) -> Schema:
    schema = {key: value for key, value in schema.items() if key not in ("$defs", "title")}
    if reference := schema.pop("$ref", None):
        return _rewritten(definitions[reference.rpartition("/")[2]] | schema, definitions)
    if options := schema.pop("anyOf", None):
        return _either([_rewritten(option, definitions) for option in options]) | schema
    if parts := schema.pop("prefixItems", None):
        same = all(part == parts[0] for part in parts)
        schema |= {"items": parts[0]} if same else {"prefixItems": [_rewritten(part, definitions) for part in parts]}
    for key in ("items", "additionalProperties", "propertyNames"):
        if isinstance(schema.get(key), dict):
            schema[key] = _rewritten(schema[key], definitions)
    if schema.get("type") == "object":
        fields = {name: _rewritten(field, definitions) for name, field in schema.get("properties", {}).items()}
        schema["properties"] = {name: field for name, field in fields.items() if _is_taken(field)}
        if others := {f"^{re.escape(name)}$": field for name, field in fields.items() if not _is_taken(field)}:
            schema["patternProperties"] = others
    return schema


def _either(options: list[Schema]) -> Schema:
    """Something or null becomes a list of two types."""
    others = [option for option in options if option != {"type": "null"}]
    if len(others) != 1 or not isinstance(others[0].get("type"), str) or "const" in others[0]:
        return {"anyOf": options}
    [only] = others
    return only | {"type": [only["type"], "null"]} | ({"enum": [*only["enum"], None]} if "enum" in only else {})


def _is_taken(field: Schema) -> bool:
    inner = field.get("items", {}) if field.get("type") == "array" else field
    return inner.get("type") in (*_SCALARS, "object")
