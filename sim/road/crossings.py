"""Where a map's lanes cross or join one another, found from their centre lines."""

from collections import deque
from collections.abc import Collection, Mapping

import shapely

from planner import Route

Span = tuple[float, float]

_NEAR = 3.0
"""Lanes whose centre lines come this near cannot be used at once, unless they are so narrow that it is their width."""
_LINKED = 12.0
"""Metres along the lanes within which one lane continues another, rather than crosses it."""


class Crossings:
    def __init__(
        self,
        lines: Mapping[str, Route],
        widths: Mapping[str, float],
        successors: Mapping[str, Collection[str]],
        beside: Mapping[str, set[str | None]],
    ) -> None:
        self._lines, self._widths, self._after, self._beside = lines, widths, successors, beside
        self._shapes = {name: shapely.LineString(line.points) for name, line in lines.items()}
        self._names, self._tree = list(lines), shapely.STRtree(list(self._shapes.values()))
        self._before: dict[str, list[str]] = {name: [] for name in lines}
        for name, onward in successors.items():
            for successor in onward:
                self._before[successor].append(name)
        self._spans: dict[str, dict[str, list[Span]]] = {}

    def near(self, shape: shapely.Geometry, distance: float) -> list[str]:
        return [self._names[index] for index in sorted(self._tree.query(shape, "dwithin", distance))]

    def of(self, name: str) -> dict[str, list[Span]]:
        """The stretches of a lane that another stream of traffic uses too, by the lane of that stream."""
        if name not in self._spans:
            line, spans = self._shapes[name], self._spans.setdefault(name, {})
            own = self._linked(self._linked([name], self._before), self._after) | self._beside[name]
            for other in (other for other in self.near(line, _NEAR) if other not in own):
                reach = min(_NEAR, 0.4 * (self._widths[name] + self._widths[other]))
                parts = shapely.get_parts(line & self._shapes[other].buffer(reach, cap_style="flat"))
                for part in parts[~shapely.is_empty(parts)]:
                    stations = shapely.line_locate_point(line, shapely.points(shapely.get_coordinates(part)))
                    spans.setdefault(other, []).append((float(stations.min()), float(stations.max())))
        return self._spans[name]

    def _linked(self, names: Collection[str], links: Mapping[str, Collection[str]]) -> set[str]:
        found, reached = set(names), deque((name, 0.0) for name in sorted(names))
        while reached:
            name, distance = reached.popleft()
            for other in links[name]:
                if other not in found:
                    found.add(other)
                    if (further := distance + self._lines[other].length) < _LINKED:
                        reached.append((other, further))
        return found
