import cmath
import itertools
from functools import cache

import numpy as np
import pytest

from sim.scenario import load_scenario
from sim.studies.sumo_junctions import DESIGNS, write_junction


class Sketch:
    """Writes a CommonRoad file. Places are complex numbers, and the whole can be turned and moved."""

    _numbers = itertools.count()

    def __init__(self, folder, turn=0.0, origin=0j, step=0.1, version="2020a"):
        self.path = folder / f"sketch {next(self._numbers)}.xml"
        self.turn, self.origin, self.step, self.version = turn, origin, step, version
        self.parts = []

    def local(self, car):
        return (complex(car.x, car.y) - self.origin) / cmath.rect(1, self.turn)

    def point(self, place, tag="point"):
        placed = place * cmath.rect(1, self.turn) + self.origin
        return f"<{tag}><x>{placed.real:.5f}</x><y>{placed.imag:.5f}</y></{tag}>"

    def lanelet(self, name, centre, successors=(), left=None, right=None, more=""):
        centre = np.array(centre, complex)
        side = 1.75j * np.gradient(centre) / np.abs(np.gradient(centre))
        left_bound, right_bound = ("".join(map(self.point, bound)) for bound in (centre + side, centre - side))
        links = "".join(f'<successor ref="{each}"/>' for each in successors)
        for tag, neighbour in (("adjacentLeft", left), ("adjacentRight", right)):
            if neighbour:
                links += f'<{tag} ref="{abs(neighbour)}" drivingDir="{"same" if neighbour > 0 else "opposite"}"/>'
        bounds = f"<leftBound>{left_bound}</leftBound><rightBound>{right_bound}</rightBound>"
        self.parts.append(f'<lanelet id="{name}">{bounds}{links}{more}</lanelet>')
        return self

    def two_lanes(self, length=200):
        """Eastwards, cut into lanelets 1 to 4 on the right and 11 to 14 on the left."""
        for piece in range(1, 5):
            line = np.linspace(piece - 1, piece, 3) * length / 4
            self.lanelet(piece, line, [piece + 1] * (piece < 4), left=piece + 10)
            self.lanelet(piece + 10, line + 3.5j, [piece + 11] * (piece < 4), right=piece)
        return self

    def junction(self, south="", north=""):
        """From the south (1) straight on (2, 3) or left (4, 5); from the north (6) straight (7, 8) or right (9)."""
        arc = np.exp(1j * np.linspace(0, np.pi / 2, 9))
        self.lanelet(1, [1.75 - 60j, 1.75 - 8j], [2, 4], left=-8, more=south)
        self.lanelet(2, [1.75 - 8j, 1.75 + 8j], [3]).lanelet(3, [1.75 + 8j, 1.75 + 60j], left=-6)
        self.lanelet(4, -8 - 8j + 9.75 * arc, [5]).lanelet(5, [-8 + 1.75j, -60 + 1.75j])
        self.lanelet(6, [-1.75 + 60j, -1.75 + 8j], [7, 9], left=-3, more=north)
        self.lanelet(7, [-1.75 + 8j, -1.75 - 8j], [8]).lanelet(8, [-1.75 - 8j, -1.75 - 60j], left=-1)
        return self.lanelet(9, -8 + 8j + 6.25 / arc, [5])

    def state(self, tag, step, place, heading, speed):
        heading = cmath.phase(cmath.rect(1, heading + self.turn))
        values = {"orientation": heading, "time": step, "velocity": speed}
        exact = "".join(f"<{key}><exact>{value}</exact></{key}>" for key, value in values.items() if value is not None)
        return f"<{tag}><position>{self.point(place)}</position>{exact}</{tag}>"

    def obstacle(self, name, place, heading=0.0, speed=0.0, steps=None, shape=None, tell_speed=True, kind="car"):
        """It drives straight on through `steps`, or else is static."""
        shape = shape or "<rectangle><length>4.5</length><width>1.8</width></rectangle>"
        role, (first, *later) = ("dynamic", steps) if steps else ("static", [0])
        body = f"<type>{kind}</type><shape>{shape}</shape>{self.state('initialState', first, place, heading, speed)}"
        places = [place + cmath.rect(speed * self.step * (step - first), heading) for step in later]
        states = [
            self.state("state", *at, heading, speed if tell_speed else None) for at in zip(later, places, strict=True)
        ]
        body += f"<trajectory>{''.join(states)}</trajectory>" * bool(states)
        tag, role = ("obstacle", f"<role>{role}</role>") if self.version == "2018b" else (f"{role}Obstacle", "")
        self.parts.append(f'<{tag} id="{name}">{role}{body}</{tag}>')
        return self

    def problem(self, place, heading=0.0, speed=8.0, goal="", until=300, first_step=0, earliest=0, more=""):
        goal = f'<lanelet ref="{goal}"/>' if isinstance(goal, int) else goal
        time = f"<time><intervalStart>{earliest}</intervalStart><intervalEnd>{until}</intervalEnd></time>"
        start = self.state("initialState", first_step, place, heading, speed)
        goal = f"<goalState>{f'<position>{goal}</position>' * bool(goal)}{time}{more}</goalState>"
        self.parts.append(f'<planningProblem id="{900 + len(self.parts)}">{start}{goal}</planningProblem>')
        return self

    def box(self, place, length=6, width=3, turn=0.0):
        sizes = f"<length>{length}</length><width>{width}</width><orientation>{turn + self.turn}</orientation>"
        return f"<rectangle>{sizes}{self.point(place, 'center')}</rectangle>"

    @staticmethod
    def between(tag, start, end):
        return f"<{tag}><intervalStart>{start}</intervalStart><intervalEnd>{end}</intervalEnd></{tag}>"

    def sign(self, name, label, value=None):
        """Returns what a lanelet refers to it by, as does `light`."""
        more = f"<additionalValue>{value}</additionalValue>" * (value is not None)
        element = f"<trafficSignElement><trafficSignID>{label}</trafficSignID>{more}</trafficSignElement>"
        self.parts.append(f'<trafficSign id="{name}">{element}</trafficSign>')
        return f'<trafficSignRef ref="{name}"/>'

    def light(self, name, direction="all", offset=0, active="true", **steps):
        phase = "<cycleElement><duration>{1}</duration><color>{0}</color></cycleElement>"
        cycle = (
            f"<cycle>{''.join(phase.format(*each) for each in steps.items())}<timeOffset>{offset}</timeOffset></cycle>"
        )
        more = f"<direction>{direction}</direction><active>{active}</active>"
        self.parts.append(f'<trafficLight id="{name}">{cycle}{more}</trafficLight>')
        return f'<trafficLightRef ref="{name}"/>'

    def text(self):
        header = f'timeStepSize="{self.step}" commonRoadVersion="{self.version}" benchmarkID="ZAM_Test-1_1_T-1"'
        old = self.version == "2018b"
        header += ' author="" affiliation="" source="" date="2020-01-01"' + ' tags="urban"' * old
        body = "\n".join([*["<scenarioTags/>"] * (not old), *self.parts])
        return f'<?xml version="1.0"?>\n<commonRoad {header}>\n{body}\n</commonRoad>\n'

    def write(self):
        self.path.write_text(self.text())
        return self.path

    def load(self, **overrides):
        return load_scenario(self.write(), overrides)


@pytest.fixture
def sketch(tmp_path):
    return lambda **options: Sketch(tmp_path, **options)


@pytest.fixture(scope="session")
def sumo_junction(tmp_path_factory):
    """The file of a generated junction. Its arms 0 to 3 lie east, north, west and south."""
    pytest.importorskip("libsumo", reason="needs the sumo extra")
    folder = tmp_path_factory.mktemp("sumo")
    return cache(lambda design: write_junction(DESIGNS[design], 0, folder / f"{design}.net.xml"))
