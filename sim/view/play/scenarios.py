"""The order in which "next scenario" goes round."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sim.scenario import AnyScenario


class Playlist:
    """The shipped scenarios, and among them the one that the user began with, overrides and all."""

    def __init__(self) -> None:
        self._scenarios: list[AnyScenario] = []
        self._index = 0

    def after(self, current: "AnyScenario") -> "AnyScenario":
        if not self._scenarios:
            from sim.scenario import load_scenario, shipped_scenarios

            shipped = [load_scenario(path) for path in shipped_scenarios().values()]
            place = next((index for index, each in enumerate(shipped) if each.name == current.name), None)
            self._scenarios = [current, *(shipped if place is None else shipped[place + 1 :] + shipped[:place])]
        self._index = (self._index + 1) % len(self._scenarios)
        return self._scenarios[self._index]
