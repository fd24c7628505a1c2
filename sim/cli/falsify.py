"""crossway falsify: searches for the scenarios in which a planner fails."""

from sim.cli.arguments import Parser
from sim.cli.host import HOST
from sim.studies.falsify import command
from sim.studies.runner import split_sources

_EXAMPLES = """examples:
  crossway falsify --budget 500 planner=pdm
  crossway falsify ts1 --budget 200 planner=mine.Planner --out runs/mine
  crossway falsify my.yaml --seed 3
  crossway falsify --conditions walkers,rules --budget 1000 --method random
"""


def parser() -> Parser:
    words = "Varies a scenario, or the generated conditions, until a planner fails, and shrinks what it finds."
    made = Parser("crossway falsify", words, epilog=_EXAMPLES)
    command.add_arguments(made)
    return made


def main(argv: list[str]) -> int:
    args = parser().parse_intermixed_args(argv)
    split_sources(args)
    print(command.run(args, HOST))
    return 0
