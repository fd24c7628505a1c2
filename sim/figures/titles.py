"""A scenario's name where room is short."""

import re

_UUID = re.compile(r"\b([0-9a-f]{8})(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b", re.IGNORECASE)


def brief(title: str) -> str:
    """A UUID's first group tells it from any other, and leaves room for what follows."""
    return _UUID.sub(r"\1", title)
