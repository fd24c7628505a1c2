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
_ALIGNED = 0.7
"""The cosine of the angle within which two lanelets come the same way."""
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
        self._faults = [f"{name}, which is not in the file" for name in bound if name not in drawing.osm.relations]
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
                    self._report(element, str(error))
        self._faults += self._own_limits({name: each for name, each in relations.items() if name in lanelets})
        if faults := list(dict.fromkeys(self._faults)):
            notes.append(f"Rules that are not applied, or not in full, {len(faults)} in all: {'; '.join(faults[:6])}.")

    def _report(self, element: Element, cause: str) -> None:
        self._faults.append(f"{printable(element.tags.get('subtype', ''))[:30]} {element.id} ({cause})")

    def _limit(self, element: Element, names: list[str]) -> None:
        if not (words := self._words(element)):
            raise ValueError("it refers to no sign")
        if not (limits := [limit for limit in map(_speed, words) if limit]):
            raise ValueError(f"{shown(words[0])} is no speed")
        for lanelet in (self._lanelets[name] for name in self._both_ways(_some(names))):
            lanelet["speed_limit"] = min(*limits, lanelet.get("speed_limit") or limits[0])

    def _light(self, element: Element, names: list[str]) -> None:
        heads = [self._drawing.osm.ways[way] for way in element.refs("way", "refers") if way in self._drawing.osm.ways]
        for name, line in self._halts(element, _some(names or self._behind(element))):
            self._lanelets[name].setdefault("lights", []).append(element.id)
            self._draw(name, line)
        self.lights[element.id] = [head.tags["name"] for head in heads if "name" in head.tags]

    def _sign(self, element: Element, names: list[str]) -> None:
        words = self._words(element)
        self._report_unknown(element, [word for word in words if not _speed(word)])
        if not words or any(map(_speed, words)):
            self._limit(element, names)
        for meaning in filter(None, (_SIGNS.get(squashed(word)) for word in words)):
            for name, line in self._halts(element, _some(names or self._behind(element))):
                self._post(name, line, meaning, element)

    def _right_of_way(self, element: Element, names: list[str]) -> None:
        first, others = self._members(element, "right_of_way"), self._members(element, "yield")
        for name in (name for name in names if name not in (*first, *others)):
            self._report(element, f"lanelet {name} refers to it, and has no role in it")
        if not others:
            raise ValueError("no lanelet has to yield")
        signs = self._signs(element)
        self._report_unknown(element, signs.values())
        meanings = {way: _SIGNS.get(squashed(word)) for way, word in signs.items()}
        posts = {way: self._drawing.line(way).mean(0) for way, it in meanings.items() if it in ("stop", "give_way")}
        for name, line in self._halts(element, others, self._lanelets_at(first)):
            lanelet = self._lanelets[name]
            lanelet["yields_to"] = [*dict.fromkeys([*lanelet.get("yields_to", ()), *self._both_ways(first)])]
            # The end of a lanelet inside a junction is no place to wait.
            if line is not None or not lanelet.get("intersection"):
                nearest = min(posts, key=lambda way: np.hypot(*(posts[way] - self._end(name))), default="")
                self._post(name, line, meanings.get(nearest) or "give_way", element)

    def _all_way_stop(self, element: Element, names: list[str]) -> None:
        members = self._members(element, "yield")
        # One that only refers to it is an approach too, unless it lies behind an approach's line.
        behind = {after for name in members for after in self._lanelets[name]["successors"]}
        names = _some([*dict.fromkeys([*members, *(name for name in names if name not in behind)])])
        for name, line in self._halts(element, names, shapely.multipoints([*map(self._end, names)]).centroid):
            self._post(name, line, "all_way_stop", element)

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

    def _members(self, element: Element, role: str) -> list[str]:
        names = element.refs("relation", role)
        for name in (name for name in names if name not in self._lanelets):
            self._report(element, f"its {role} lanelet {name} is not on the map")
        return [name for name in names if name in self._lanelets]

    def _report_unknown(self, element: Element, words: Iterable[str]) -> None:
        for word in (word for word in words if word and squashed(word) not in _SIGNS):
            self._report(element, f"the sign {shown(word)} is not known here")

    def _signs(self, element: Element) -> dict[str, str]:
        ways = self._drawing.osm.ways
        return {way: ways[way].tags.get("subtype", "") for way in element.refs("way", "refers") if way in ways}

    def _words(self, element: Element) -> list[str]:
        return list(filter(None, [*self._signs(element).values(), element.tags.get("sign_type")]))

    def _lines(self, element: Element) -> dict[str, shapely.LineString]:
        lines = {way: self._drawing.line(way) for way in element.refs("way", "ref_line")}
        return {way: shapely.LineString(line) for way, line in lines.items() if len(line) > 1}

    def _both_ways(self, names: Iterable[str]) -> list[str]:
        return [each for name in names for each in (name, twin_of(name)) if each in self._lanelets]

    def _halts(
        self, element: Element, names: Sequence[str], junction: shapely.Geometry | None = None
    ) -> list[tuple[str, Floats | None]]:
        """Each lanelet with the line that is meant for it. Of a two-way one, the direction that leads up to that."""
        lines, halts = self._lines(element), []
        for name in names:
            centre, ends = self._centres[name], shapely.multipoints([*map(self._end, self._both_ways([name]))])
            own = [way for way, line in lines.items() if self._may_stand_for(line, name, names)]
            way = min(
                own, key=lambda it: (max(lines[it].distance(centre), _ON_LINE), lines[it].distance(ends)), default=""
            )
            if (ahead := lines.get(way, junction)) is not None and not ahead.is_empty:
                name = min(self._both_ways([name]), key=lambda each: ahead.distance(shapely.Point(self._end(each))))
            halts.append((name, shapely.get_coordinates(lines[way]) if way else None))
        if lines and (bare := [name for name, line in halts if line is None]):
            self._report(element, f"it has no line for lanelet {bare[0]}, whose end counts")
        return halts

    def _may_stand_for(self, line: shapely.LineString, name: str, rivals: Sequence[str]) -> bool:
        """Not if it is nearer to another of the element's lanelets that comes from elsewhere."""

        def direction(lanelet: str) -> complex:
            centre = self._centres[lanelet]
            station = centre.project(line.centroid)
            before, after = (centre.interpolate(max(station + step, 0.0)) for step in (-1, 1))
            return complex(after.x - before.x, after.y - before.y)

        distance = line.distance(self._centres[name])
        nearer = (other for other in rivals if line.distance(self._centres[other]) < distance - _ON_LINE)
        return distance < _NEAR_LINE and all(
            (direction(it) * direction(name).conjugate()).real > _ALIGNED * abs(direction(it) * direction(name))
            for it in nearer
        )

    def _behind(self, element: Element) -> list[str]:
        """The lanelets that lead up to its lines, for an element that none refers to."""
        found = []
        for line in self._lines(element).values():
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
