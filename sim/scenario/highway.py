"""highway-env's intersection as a scenario. The seed decides all else."""

from typing import Annotated, Literal

from sim.scenario.fields import Description, Duration, Spec, Title, within


class HighwayEgo(Spec):
    length: Annotated[float, within(3, 12, "m")] = 5.0
    width: Annotated[float, within(1.4, 2.6, "m")] = 2.0


class HighwayScenario(Spec):
    kind: Literal["highway"]
    name: Title = "highway-env"
    description: Description = ""
    duration: Duration = 25.0
    ego: HighwayEgo = HighwayEgo()
