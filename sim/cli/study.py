"""crossway study NAME: hands over to the module sim.studies.NAME, which has `add_arguments` and `run`."""

from importlib import import_module

from sim.cli.arguments import Parser
from sim.cli.host import HOST

_STUDIES = {
    "convergence": "how often and how fast each method converges, from perturbed starts",
    "velocity": "how the risk level and a later reveal change the ego's speed",
    "alpha": "where α matters, over the starts of the paper's two scenarios",
    "safety": "collisions, time and comfort of several planners in random traffic",
    "risk": "time to cross against hard braking as α goes from 0 to 1, in sparse and in dense traffic",
    "prediction": "how far predictors are off on recorded people, and how well their p is calibrated",
    "commonroad": "the ego in each CommonRoad file of a folder, leaving solutions for its checker",
    "highway": "the ego in highway-env's intersection, beside one that keeps its speed",
    "sumo": "the ego among SUMO's drivers, at generated junctions and in real towns, beside SUMO's own driver",
}


def main(argv: list[str]) -> int:
    chooser = Parser(
        prog="crossway study",
        description="studies:\n" + "\n".join(f"  {name:<13}{purpose}" for name, purpose in _STUDIES.items()),
        epilog="Each takes --runs N and --out FOLDER. For its other options: crossway study NAME --help",
    )
    chooser.add_argument("name", choices=_STUDIES, metavar="NAME", help=", ".join(_STUDIES))
    name = chooser.parse_args(argv[:1]).name
    study = import_module(f"sim.studies.{name}")
    parser = Parser(prog=f"crossway study {name}", description=f"Measures {_STUDIES[name]}.")
    study.add_arguments(parser)
    study.run(parser.parse_intermixed_args(argv[1:]), HOST)
    return 0
