"""Gives each branch a slot, which fixes its colour, letter and row while other branches come and go."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase

from sim.view.theme import BRANCHES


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
        return dict(self.held)[label]

    def after(self, labels: Sequence[str]) -> "Slots":
        """A new label takes an unused slot, or else that of the label that left longest ago."""
        if list(labels) == [label for label, _ in self.held[: self.count]]:
            return self
        labels = _distinct(labels)
        known = dict(self.held)
        departed = [(label, slot) for label, slot in self.held if label not in labels]
        for label in labels:
            if label not in known:
                full = len(known) >= len(BRANCHES) and departed
                known[label] = known.pop(departed.pop()[0]) if full else len(known)
        return Slots((*((label, known[label]) for label in labels), *departed), len(labels))


def letter(slot: int) -> str:
    """Names a branch where colour alone would not do."""
    return ascii_uppercase[slot % len(ascii_uppercase)]


def _distinct(labels: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for label in labels:
        seen[label] += 1
        distinct.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return distinct
