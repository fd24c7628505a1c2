"""Scenarios that differ in one size only: the number of cars, or the size of the map."""

from pathlib import Path

from sim.scenario import AnyScenario, load_scenario, scenario_from_data

_ARMS, _SPACING = ("north", "east", "west", "south"), 11.0
_MODES = "yield", "go_straight", "turn_left", "turn_right"
_STREET, _STREETS_A_ROW = 150.0, 50


def crowd(cars: int) -> AnyScenario:
    """A left turn among cars of four modes each, which queue on all arms."""
    vehicles = {
        f"car{n}": {
            "from": _ARMS[n % 4], "distance": 25 + _SPACING * (n // 4 + (n % 4 == 3)), "speed": 6,
            "modes": list(_MODES), "intent": _MODES[(n + n // 4) % 4],
        }
        for n in range(cars)
    }  # fmt: skip
    ego = {"from": "south", "turn": "left", "distance": 22, "speed": 5}
    return scenario_from_data({"name": f"{cars} cars", "duration": 15, "ego": ego, "vehicles": vehicles})


def town(lanelets: int, folder: Path) -> AnyScenario:
    """The same drive behind one car, in a CommonRoad map with this many lanelets. It is written to `folder`."""

    def point(x: float, y: float) -> str:
        return f"<point><x>{x}</x><y>{y}</y></point>"

    def lanelet(n: int) -> str:
        x, y = (_STREET + 10) * (n % _STREETS_A_ROW), 40 * (n // _STREETS_A_ROW)
        left, right = ("".join(point(x + _STREET * i / 10, y + side) for i in range(11)) for side in (1.75, -1.75))
        bounds = f"<leftBound>{left}</leftBound><rightBound>{right}</rightBound>"
        return f'<lanelet id="{10 + n}">{bounds}<laneletType>urban</laneletType></lanelet>'

    def state(tag: str, x: float, step: int) -> str:
        exact = {"orientation": 0, "time": step, "velocity": 8, "yawRate": 0, "slipAngle": 0}
        values = "".join(f"<{key}><exact>{value}</exact></{key}>" for key, value in exact.items())
        return f"<{tag}><position>{point(x, 0)}</position>{values}</{tag}>"

    track = "".join(state("state", 30 + 0.8 * step, step) for step in range(1, 140))
    path = folder / f"ZAM_Town-{lanelets}_1_T-1.xml"
    path.write_text(f"""\
<commonRoad commonRoadVersion="2020a" benchmarkID="{path.stem}" timeStepSize="0.1">
{"".join(map(lanelet, range(lanelets)))}
<dynamicObstacle id="1"><type>car</type><shape><rectangle><length>4</length><width>2</width></rectangle></shape>
{state("initialState", 30, 0)}<trajectory>{track}</trajectory></dynamicObstacle>
<planningProblem id="2">{state("initialState", 5, 0)}<goalState>
<position><rectangle><length>10</length><width>3</width><center><x>100</x><y>0</y></center></rectangle></position>
<time><intervalStart>0</intervalStart><intervalEnd>140</intervalEnd></time>
</goalState></planningProblem></commonRoad>
""")
    return load_scenario(path)
