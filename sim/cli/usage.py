"""The text of `crossway --help`. Choices and defaults come from where they are defined."""

import textwrap
from dataclasses import asdict

from planner import Settings
from sim.cli import COMMANDS
from sim.cli.composition import choices, scenario_path
from sim.resources import folder
from sim.scenario import MODES, RANDOM, load_scenario

_WIDTH, _MARGIN = 110, 28

_EXAMPLES = """\
  crossway
  crossway scenario=ts2 planner.alpha=0.1 intents.red=assert
  crossway ego=bus planner.limits.grip=3
  crossway scenario.ego.speed=7 scenario.vehicles.red.distance=30
  crossway scenario_file=my.yaml headless=true out=runs/mine seed=7
  crossway planner=nominal predictor=reveal predictor.reveal_time=1.0
  crossway -m headless=true seed='range(100)' planner=risk_aware,nominal out=runs/sweep
  crossway replay runs/mine --video mine.mp4"""


def usage() -> str:
    settings = asdict(Settings())
    keys = {
        "scenario_file=FILE": "YAML, CommonRoad, SUMO, Argoverse 2, a Lanelet2 map, or tracks as CSV",
        "scenario.KEY=VALUE": "changes any value of the scenario, shipped or your own",
        "intents.CAR=MODE": f"what a car truly does: {', '.join((*MODES, RANDOM))}",
        "ego.length=M": "the ego's size in every scenario, with ego.width; planner.limits.* are what it can do",
        "planner.alpha=A": f"1 trusts the prediction, 0 plans for the worst branch (default {Settings.alpha})",
        "planner.KEY=VALUE": ", ".join(
            f"{key}.*" if isinstance(value, dict) else key
            for key, value in settings.items()
            if key not in ("alpha", "method")
        ),
        "predictor.KEY=VALUE": "an option of the predictor, such as max_branches",
        "planner=my.Class": "your own planner; predictor=my.Class and world._target_=my.Class likewise",
        "seed=N": "perturbs the ego's start, and draws random intents and noise",
        "noise.KIND=SD": "error in the position, heading or speed that the ego sees",
        "headless=true": "no window, and as fast as it goes",
        "out=FOLDER": "where the run is saved (default runs/<date-time>); an earlier run is never overwritten",
    }
    options = {
        "-m, --multirun": "sweep over lists and ranges; hydra/launcher=joblib runs the jobs in parallel",
        "--cfg job": "print every resolved value, and do not run",
        "--version": "print the version",
    }
    sections = {
        "Commands (each has its own --help)": _table(COMMANDS),
        "scenario=": _table({name: _scenario_line(name) for name in choices("scenario")}),
        **{
            f"{group}=": _table({name: _remark(group, name) for name in choices(group)})
            for group in ("ego", "planner", "predictor")
        },
        "Other keys": _table(keys),
        "Options": _table(options),
        "Examples": _EXAMPLES,
    }
    heading = (
        "usage: crossway [-m] [KEY=VALUE ...]\n       crossway COMMAND ...\n\n"
        "An automated car crosses a junction among drivers whose intent it cannot know.\n"
        "The first choice of scenario, ego, planner and predictor is the default."
    )
    return "\n\n".join([heading, *(f"{title}\n{body}" for title, body in sections.items())])


def _scenario_line(name: str) -> str:
    return load_scenario(scenario_path(name)).description


def _remark(group: str, name: str) -> str:
    """The comment that opens a choice's file."""
    return (folder("configs") / group / f"{name}.yaml").read_text("utf-8").splitlines()[0].removeprefix("# ")


def _table(rows: dict[str, str]) -> str:
    return "\n".join(
        textwrap.fill(text, _WIDTH, initial_indent=f"  {key} ".ljust(_MARGIN), subsequent_indent=" " * _MARGIN)
        for key, text in rows.items()
    )
