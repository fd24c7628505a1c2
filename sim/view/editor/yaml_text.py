"""Writes a scenario's data into the text of its file. Only what differs is touched, and no comment is dropped."""

import io
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import yaml
from ruamel.yaml import YAML, CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from sim.errors import InputError
from sim.scenario.document import parse

_WIDEST_MAPPING = 90
"""Characters, up to which a new mapping of plain values goes on one line."""


def rewritten(text: str, data: dict[str, Any]) -> tuple[str, int]:
    """The new text, and how many comments had lost their place and were moved to its end."""
    result = _in_place(text, data) or _dumped(_node(data, top=True), "")
    if parse(result, "the new text").data != data:
        raise InputError("This scenario cannot be written so that it reads back the same. Undo the last changes.")
    lost = list((Counter(_comments(text)) - Counter(_comments(result))).elements())
    return result + "".join(f"\n{comment}" for comment in lost) + "\n" * bool(lost), len(lost)


def _in_place(text: str, data: dict[str, Any]) -> str | None:
    """None for a text that ruamel reads otherwise than Crossway does."""
    with suppress(InputError, YAMLError, ValueError, KeyError):
        before = parse(text, "").data
        if before == data:
            return text
        document = _yaml(text).load(text.replace("\t", " "))
        if isinstance(before, dict) and isinstance(document, CommentedMap):
            result = _dumped(_updated(document, before, data), text)
            return result if parse(result, "").data == data else None
    return None


def _updated(node: Any, before: Any, after: Any) -> Any:
    if before == after:
        return node
    if not (isinstance(node, CommentedMap) and isinstance(before, dict) and isinstance(after, dict)):
        return _node(after)
    keys = dict(zip(map(str, node), node, strict=True))
    # Others may share a mapping that has an anchor, and must not change with it.
    if node.anchor.value or not before.keys() <= keys.keys():
        return _node(after)
    for key in before.keys() - after.keys():
        del node[keys[key]]
    for position, (key, value) in enumerate(after.items()):
        if key not in before:
            node.insert(position, _node(key), _node(value))
        elif before[key] != value:
            node[keys[key]] = _updated(node[keys[key]], before[key], value)
    return node


def _node(value: Any, top: bool = False) -> Any:
    node: CommentedMap | CommentedSeq
    if isinstance(value, dict):
        node = CommentedMap((_node(key), _node(inner)) for key, inner in value.items())
        if not top and len(str(value)) < _WIDEST_MAPPING and not any(isinstance(each, dict) for each in value.values()):
            node.fa.set_flow_style()
        return node
    if isinstance(value, list):
        node = CommentedSeq(map(_node, value))
        node.fa.set_flow_style()
        return node
    # A number needs no quotes, as long as it comes back as the same text.
    if isinstance(value, str) and re.fullmatch(r"-?\d{1,15}(\.\d+)?", value, re.ASCII):
        number = float(value) if "." in value else int(value)
        return number if str(number) == value else value
    return value


def _yaml(like: str) -> YAML:
    """With the indentation of the text `like`."""
    writer = YAML()
    writer.preserve_quotes, writer.width = True, 10_000
    found = re.search(r"^( +)[^\s#-]", like, re.MULTILINE)
    step = max(len(found[1]), 2) if found else 2
    writer.indent(mapping=step, sequence=step + 2, offset=step)
    return writer


def _dumped(node: Any, like: str) -> str:
    stream = io.StringIO()
    _yaml(like).dump(node, stream)
    return stream.getvalue()


def _comments(text: str) -> list[str]:
    """A # inside a value is none. In a text that is not YAML, every # counts."""
    bare = list(text := text.replace("\t", " "))
    with suppress(yaml.YAMLError):
        for token in yaml.scan(text, yaml.BaseLoader):
            if isinstance(token, yaml.ScalarToken):
                start, end = token.start_mark.index, token.end_mark.index
                # The first line of a block of text may have a comment.
                start = (text + "\n").index("\n", start) if token.style in ("|", ">") else start
                bare[start:end] = [letter if letter == "\n" else " " for letter in bare[start:end]]
    return [comment.rstrip() for comment in re.findall(r"#.*", "".join(bare))]
