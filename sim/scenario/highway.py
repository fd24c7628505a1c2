"""highway-env's intersection as a scenario. The seed decides all else."""

from typing import Literal

from sim.scenario.fields import Description, Duration, Spec, Title


class HighwayScenario(Spec):
    kind: Literal["highway"]
    name: Title = "highway-env"
    description: Description = ""
    duration: Duration = 25.0
