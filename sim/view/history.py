"""The light record of a run so far, from which the plots and the timeline are drawn."""

from collections.abc import Iterable

from sim.figures.branches import Slots
from sim.recording import Moment


class History:
    def __init__(self, moments: Iterable[Moment] = ()) -> None:
        self.moments: list[Moment] = []
        self.slots: list[Slots] = []
        self.fallbacks: list[int] = []
        self.crashes: list[int] = []
        self._closest: list[int | None] = []
        for tick, moment in enumerate(moments):
            self.put(tick, moment)

    def __len__(self) -> int:
        return len(self.moments)

    @property
    def closest(self) -> int | None:
        """The tick of the closest approach, or None if the ego was always alone."""
        return self._closest[-1]

    def put(self, tick: int, moment: Moment) -> None:
        """Adds the next moment, or replaces the last after it was planned again."""
        del self.moments[tick:], self.slots[tick:], self._closest[tick:]
        self.moments.append(moment)
        self.slots.append((self.slots[-1] if tick else Slots()).after(moment.labels))
        closest = self._closest[-1] if tick else None
        smallest = None if closest is None else self.moments[closest].gap
        closer = moment.gap is not None and (smallest is None or moment.gap < smallest)
        self._closest.append(tick if closer else closest)
        for ticks, happened in ((self.fallbacks, moment.fallback), (self.crashes, moment.crashed)):
            if ticks and ticks[-1] == tick:
                ticks.pop()
            if happened:
                ticks.append(tick)
