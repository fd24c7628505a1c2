"""crossway score: nuPlan's score of any planners on any scenarios, as a table and a page."""

from sim.cli.arguments import Parser
from sim.cli.host import HOST
from sim.studies.runner import split_sources
from sim.studies.score import command

_EXAMPLES = """examples:
  crossway score
  crossway score my_scenarios/ --planners risk_aware,pdm,mine.Planner --out runs/mine
  crossway score commonroad/ argoverse/ scenario.traffic=reactive
  crossway score ts1 lights --conditions walkers,rules --runs 20 planner.limits.accel=3
"""


def parser() -> Parser:
    made = Parser("crossway score", "Scores planners on scenarios, and writes a table and a page.", epilog=_EXAMPLES)
    command.add_arguments(made)
    return made


def main(argv: list[str]) -> int:
    args = parser().parse_intermixed_args(argv)
    split_sources(args)
    print(command.run(args, HOST))
    return 0
