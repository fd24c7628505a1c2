"""Junctions of each kind, laid out at random and built by SUMO's netconvert."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sim.recording import folders
from sim.scenario.sumo.programs import run_program

_ARM, _RING = 160.0, 20.0


@dataclass(frozen=True)
class Design:
    control: str
    """A type of node in SUMO, or "roundabout"."""
    lanes: int = 1
    """Each way, on the main road."""
    crossings: bool = False
    lefthand: bool = False


DESIGNS = {
    "right_before_left": Design("right_before_left"),
    "priority": Design("priority"),
    "stop": Design("priority_stop"),
    "all_way_stop": Design("allway_stop"),
    "lights": Design("traffic_light"),
    "roundabout": Design("roundabout"),
    "several_lanes": Design("traffic_light", lanes=2, crossings=True),
    "zebra": Design("priority", crossings=True),
    "left_hand": Design("priority", lanes=2, lefthand=True),
}


def write_junction(design: Design, layout: int, path: Path) -> Path:
    """`layout` draws the number of arms, their angles and the speed limits. Edges are in0, out0, in1 and so on."""
    random = np.random.default_rng(layout)
    arms = [0, 1, 2] if layout % 3 == 2 else [0, 1, 2, 3]
    angles = {arm: math.radians(90 * arm + (random.uniform(-15, 15) if layout else 0)) for arm in arms}
    speeds = (13.89, 13.89) if not layout else (random.choice([11.11, 13.89, 16.67]), random.choice([8.33, 11.11]))
    ring = design.control == "roundabout"

    def node(name: str, radius: float, angle: float, kind: str) -> str:
        return (
            f'<node id="{name}" x="{radius * math.cos(angle):.2f}" y="{radius * math.sin(angle):.2f}" type="{kind}"/>'
        )

    nodes, edges = [] if ring else [node("centre", 0, 0, design.control)], []
    for arm, angle in angles.items():
        main, hub = arm % 2 == 0, f"ring{arm}" if ring else "centre"
        nodes += [node(f"end{arm}", _ARM, angle, "dead_end"), *[node(hub, _RING, angle, "priority")] * ring]
        street = f'priority="{1 + main}" numLanes="{design.lanes if main else 1}" speed="{speeds[not main]}"'
        street += ' sidewalkWidth="2" disallow="pedestrian"' * design.crossings
        edges += [
            f'<edge id="in{arm}" from="end{arm}" to="{hub}" {street}/>',
            f'<edge id="out{arm}" from="{hub}" to="end{arm}" {street}/>',
        ]
        if ring:
            onward = arms[(arm + 1) % len(arms)]
            arc = np.linspace(angle, angle + (angles[onward] - angle) % math.tau, 10)
            shape = " ".join(f"{_RING * math.cos(each):.2f},{_RING * math.sin(each):.2f}" for each in arc)
            edges.append(f'<edge id="round{arm}" from="{hub}" to="ring{onward}" speed="8.33" shape="{shape}"/>')
    if ring:
        edges.append(f'<roundabout edges="{" ".join(f"round{arm}" for arm in arms)}"/>')
    zebras = [f'<crossing node="centre" edges="in{arm} out{arm}" priority="true"/>' for arm in arms if design.crossings]
    with tempfile.TemporaryDirectory(prefix="crossway-") as name:
        folder, options = Path(name), ["-o", "net.xml", "--no-turnarounds", *["--lefthand"] * design.lefthand]
        for flag, root, lines in (("-n", "nodes", nodes), ("-e", "edges", edges), ("-x", "connections", zebras)):
            (folder / f"{root}.xml").write_text(f"<{root}>{''.join(lines)}</{root}>")
            options += [flag, f"{root}.xml"]
        run_program("netconvert", [*options, "--offset.disable-normalization"], folder)
        path.parent.mkdir(parents=True, exist_ok=True)
        folders.write_whole(path, (folder / "net.xml").read_bytes())
    return path
