"""Gives each branch a slot, which fixes its colour, letter and row while other branches come and go."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase

UNBRANCHED = "one branch"
"""The label of a tree with nothing in doubt."""
_FORMERLY = {"one future": UNBRANCHED}


@dataclass(frozen=True)
class Slots:
    """The slots at one tick. They depend only on the labels so far, so a replay has those of its live run."""

    held: tuple[tuple[str, int], ...] = ()
    """Labels and their slots: this tick's in order, then departed ones, the latest first."""
    count: int = 0
    """How many branches this tick has."""

    @property
    def current(self) -> tuple[int, ...]:
        return tuple(slot for _, slot in self.held[: self.count])

    def of(self, label: str) -> int:
        return dict(self.held)[current_name(label)]

    def after(self, labels: Sequence[str]) -> "Slots":
        """A new label inherits the slot of a departed one, so that a branch keeps its colour as its name changes.

        It prefers one that has only just left, and among those the most like itself. With none like it, it takes the
        first free slot, which keeps the rows few.
        """
        labels = list(map(current_name, labels))
        before = [label for label, _ in self.held[: self.count]]
        if list(labels) == before:
            return self
        labels = _distinct(labels)
        known = dict(self.held)
        departed = [label for label in known if label not in labels]
        heirs = [(new, old) for new in labels if new not in known for old in reversed(departed)]

        def rank(pair: tuple[str, str]) -> tuple[int, int, int]:
            likeness = _likeness(*pair)
            return (pair[1] not in before) if likeness else 2, -likeness, known[pair[1]]

        for new, old in sorted(heirs, key=rank):
            if new not in known and old in known:
                known[new] = known.pop(old)
        for label in labels:
            known.setdefault(label, len(known))
        return Slots(tuple((label, known[label]) for label in (*labels, *departed) if label in known), len(labels))


def current_name(label: str) -> str:
    """Older recordings have other words."""
    return _FORMERLY.get(label, label)


def letter(slot: int) -> str:
    """Names a branch where colour alone would not do."""
    return ascii_uppercase[slot % len(ascii_uppercase)]


def _likeness(first: str, second: str) -> int:
    return len(set(first.split(" · ")) & set(second.split(" · ")))


def _distinct(labels: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for label in labels:
        seen[label] += 1
        distinct.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return distinct
