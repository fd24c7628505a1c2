"""A Lanelet2 map's regulatory elements, as the signs, lights, limits and right of way of its lanelets."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from planner.arrays import Floats
from sim.scenario.logs.lanelet2 import Drawing, lanelet_relations
from sim.scenario.logs.osm import Element
from sim.scenario.recorded.lanelets import twin_of
from sim.spelling import printable, shown, squashed

_KMH = 1 / 3.6
_UNITS = {
    **dict.fromkeys(("", "kmh", "km/h", "kph"), _KMH),
    **dict.fromkeys(("mph", "m/h"), 0.44704),
    "mps": 1.0,
    "m/s": 1.0,
}
_SIGNS = {
    **dict.fromkeys(("de206", "usr11", "stopsign"), "stop"),
    **dict.fromkeys(("de205", "usr12", "yieldsign"), "give_way"),
    **dict.fromkeys(("de301", "de306"), "priority"),
    "usr13": "all_way_stop",
    "de102": "right_before_left",
}
"""By their squashed names."""
_LIMIT_SIGNS = {"de274": 30 * _KMH, "de274_1": 30 * _KMH, "de310": 50 * _KMH}
_GERMAN_LIMITS = {"urban": 50 * _KMH, "nonurban": 100 * _KMH, "play_street": 7 * _KMH}
"""Lanelet2 knows the default limits of no other country."""
_ON_LINE, _NEAR_LINE = 0.5, 30.0
"""A line is drawn across a lanelet that it comes this near, and may stand for one that it is no further from."""


class Regulations:
    """Building one writes the rules into `lanelets`, and what it cannot place into `notes`."""

    def __init__(self, drawing: Drawing, lanelets: Mapping[str, dict[str, Any]], notes: list[str]) -> None:
        self._drawing, self._lanelets = drawing, lanelets
        self.lights: dict[str, list[str]] = {}
        """The names that the map gives the heads of each light."""
        relations = lanelet_relations(drawing.osm)
        bound: dict[str, list[str]] = defaultdict(list)
        for name in (name for name in relations if name in lanelets):
            for reference in relations[name].refs("relation", "regulatory_element"):
                bound[reference].append(name)
        faults = [f"{name}, which is not in the file" for name in bound if name not in drawing.osm.relations]
        readers = {
            "speed_limit": self._limit, "traffic_light": self._light, "traffic_sign": self._sign,
            "right_of_way": self._right_of_way, "all_way_stop": self._all_way_stop, "crosswalk": lambda *_: None,
        }  # fmt: skip
        for name, element in drawing.osm.relations.items():
            if element.tags.get("type") == "regulatory_element":
                subtype = element.tags.get("subtype", "")
                try:
                    if subtype not in readers or element.tags.get("dynamic") in ("yes", "true"):
                        raise ValueError("it is dynamic" if subtype in readers else "no such rule is known here")
                    readers[subtype](element, bound[name])
                except ValueError as error:
                    faults.append(f"{printable(subtype)[:30]} {name} ({error})")
        faults += self._own_limits({name: each for name, each in relations.items() if name in lanelets})
        if faults:
            notes.append(f"Rules that are not applied, {len(faults)} in all: {'; '.join(faults[:6])}.")

    def _limit(self, element: Element, names: list[str]) -> None:
        words = [*self._subtypes(element), *filter(None, [element.tags.get("sign_type")])]
        if not (limits := [limit for limit in map(_speed, words) if limit]):
            raise ValueError(f"{shown(words[0])} is no speed" if words else "it gives no speed")
        for lanelet in (self._lanelets[name] for name in self._both_ways(_some(names))):
            lanelet["speed_limit"] = min(limits[0], lanelet.get("speed_limit") or limits[0])

    def _light(self, element: Element, names: list[str]) -> None:
        lines = self._lines(element)
        heads = [self._drawing.osm.ways[way] for way in element.refs("way", "refers") if way in self._drawing.osm.ways]
        for name, line in [self._halt(name, lines) for name in _some(names or self._behind(lines))]:
            self._lanelets[name].setdefault("lights", []).append(element.id)
            self._draw(name, line)
        self.lights[element.id] = [head.tags["name"] for head in heads if "name" in head.tags]

    def _sign(self, element: Element, names: list[str]) -> None:
        words = [*self._subtypes(element), *filter(None, [element.tags.get("sign_type")])]
        if any(map(_speed, words)):
            return self._limit(element, names)
        if not (meanings := [_SIGNS[squashed(word)] for word in words if squashed(word) in _SIGNS]):
            raise ValueError(f"the sign {shown(words[0])} is not known here" if words else "it refers to no sign")
        lines = self._lines(element)
        for name in _some(names or self._behind(lines)):
            self._post(*self._halt(name, lines), meanings[0], element)
        return None

    def _right_of_way(self, element: Element, _: list[str]) -> None:
        first, lines = self._both_ways(self._members(element, "right_of_way", False)), self._lines(element)
        signs = {way: _SIGNS.get(squashed(word)) for way, word in self._signs(element).items()}
        posts = {way: self._drawing.line(way).mean(0) for way, sign in signs.items() if sign in ("stop", "give_way")}
        for name in self._members(element, "yield"):
            name, line = self._halt(name, lines, self._lanelets_at(first))
            lanelet = self._lanelets[name]
            lanelet["yields_to"] = [*dict.fromkeys([*lanelet.get("yields_to", ()), *first])]
            # The end of a lanelet inside a junction is no place to wait.
            if line is not None or not lanelet.get("intersection"):
                nearest = min(posts, key=lambda way: np.hypot(*(posts[way] - self._end(name))), default="")
                self._post(name, line, signs.get(nearest) or "give_way", element)

    def _all_way_stop(self, element: Element, _: list[str]) -> None:
        names, lines = self._members(element, "yield"), self._lines(element)
        middle = shapely.multipoints([self._end(name) for name in names]).centroid
        for name in names:
            self._post(*self._halt(name, lines, middle), "all_way_stop", element)

    def _own_limits(self, relations: Mapping[str, Element]) -> Iterable[str]:
        """A lanelet that no element limits has that of its tag, or else of its kind of road."""
        regions = Counter(squashed(each.tags["region"])[:2] for each in relations.values() if "region" in each.tags)
        is_german = [region for region, _ in regions.most_common(1)] == ["de"]
        for name, relation in relations.items():
            tags, keys = relation.tags, ("speed_limit:vehicle:car", "speed_limit:vehicle", "speed_limit")
            word, subtype = next((tags[key] for key in keys if key in tags), None), tags.get("subtype", "")
            kind = subtype if subtype in ("play_street", "highway") else tags.get("location", "urban")
            if word is not None and not _speed(word):
                yield f"the speed_limit of lanelet {name} ({shown(word)} is no speed)"
            for lanelet in (self._lanelets[each] for each in self._both_ways([name])):
                usual = _GERMAN_LIMITS.get(kind) if is_german else None
                lanelet["speed_limit"] = lanelet.get("speed_limit") or _speed(word or "") or usual

    def _members(self, element: Element, role: str, needed: bool = True) -> list[str]:
        names = element.refs("relation", role)
        known = [name for name in names if name in self._lanelets]
        if needed and not known:
            raise ValueError(
                f"its {role} lanelet {names[0]} is not on the map" if names else f"no lanelet has to {role}"
            )
        return known

    def _signs(self, element: Element) -> dict[str, str]:
        ways = self._drawing.osm.ways
        return {way: ways[way].tags.get("subtype", "") for way in element.refs("way", "refers") if way in ways}

    def _subtypes(self, element: Element) -> list[str]:
        return list(filter(None, self._signs(element).values()))

    def _lines(self, element: Element) -> list[Floats]:
        return [line for way in element.refs("way", "ref_line") if len(line := self._drawing.line(way)) > 1]

    def _both_ways(self, names: Iterable[str]) -> list[str]:
        return [each for name in names for each in (name, twin_of(name)) if each in self._lanelets]

    def _halt(
        self, name: str, lines: Sequence[Floats], junction: shapely.Geometry | None = None
    ) -> tuple[str, Floats | None]:
        """The line that is meant for a lanelet. Of a two-way lanelet, also the direction that leads up to it."""
        centre = self._centres[name]
        near = [it for it in map(shapely.LineString, lines) if it.distance(centre) < _NEAR_LINE]
        ends = shapely.multipoints([self._end(each) for each in self._both_ways([name])])
        line = min(near, key=lambda it: (max(it.distance(centre), _ON_LINE), it.distance(ends)), default=None)
        if (ahead := line or junction) is not None and not ahead.is_empty:
            name = min(self._both_ways([name]), key=lambda each: ahead.distance(shapely.Point(self._end(each))))
        return name, None if line is None else shapely.get_coordinates(line)

    def _behind(self, lines: Sequence[Floats]) -> list[str]:
        """The lanelets that lead up to these lines, for an element that none refers to."""
        found = []
        for line in map(shapely.LineString, lines):
            for name, centre in self._centres.items():
                meets = centre.distance(line) < _ON_LINE and "car" in (self._lanelets[name]["users"] or ["car"])
                if meets and line.distance(shapely.Point(centre.coords[0])) > 2 * _ON_LINE:
                    found.append(name)
        return found

    def _post(self, name: str, line: Floats | None, sign: str, element: Element) -> None:
        """Of several signs, the strictest holds."""
        lanelet, order = (
            self._lanelets[name],
            ["all_way_stop", "stop", "give_way", "priority", "right_before_left", None],
        )
        if order.index(sign) < order.index(lanelet.get("sign")):
            lanelet |= {"sign": sign, "sign_name": element.id}
            self._draw(name, line)

    def _draw(self, name: str, line: Floats | None) -> None:
        if line is not None:
            self._lanelets[name].setdefault("stop_line", self._across(name, line).round(4).tolist())

    def _across(self, name: str, line: Floats) -> Floats:
        """One line may be drawn askew, or in steps, over several lanes. This is the part of it over one."""
        lanelet, drawn = self._lanelets[name], shapely.LineString(line)
        feet = [shapely.shortest_line(drawn, shapely.LineString(lanelet[side])).coords[0] for side in ("left", "right")]
        return np.array(feet) if np.hypot(*np.subtract(*feet)) > _ON_LINE else line[[0, -1]]

    def _end(self, name: str) -> Floats:
        return np.array(self._centres[name].coords[-1])

    def _lanelets_at(self, names: Sequence[str]) -> shapely.Geometry:
        return shapely.GeometryCollection([self._centres[name] for name in names])

    @cached_property
    def _centres(self) -> dict[str, shapely.LineString]:
        return {name: shapely.LineString(np.add(it["left"], it["right"]) / 2) for name, it in self._lanelets.items()}


def _some(names: list[str]) -> list[str]:
    if not names:
        raise ValueError("no lanelet refers to it")
    return names


def _speed(word: str) -> float | None:
    """From a sign's name, such as de274-60, or a speed such as 15mph. A bare number is in km/h."""
    text = re.sub(r"\s", "", word).lower()
    if found := re.fullmatch(r"(?:de274-|(?=\d))(\d{1,3}(?:[._]\d+)?)([a-z/]*)", text):
        return float(found[1].replace("_", ".")) * _UNITS.get(found[2], 0.0) or None
    return _LIMIT_SIGNS.get(text)
