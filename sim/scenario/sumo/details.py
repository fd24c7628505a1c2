"""What a network's file says that sumolib does not keep."""

from contextlib import suppress

from sim.scenario.sumo.xml_files import Attributes


class Details:
    def __init__(self) -> None:
        self.lefthand = self.has_turns = False
        self.limits: dict[tuple[str, str], float] = {}
        """By the type of street and the class of vehicle."""
        self._type = ""
        self._unheeded: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        return [f"These bind SUMO's drivers, but not the ego: {'; '.join(self._unheeded)}."] * bool(self._unheeded)

    def watch(self, tag: str, attributes: Attributes) -> None:
        """Is shown each element as it is copied. SUMO will say what is wrong with a broken one."""
        with suppress(KeyError, ValueError):
            if tag == "net":
                self.lefthand = attributes.get("lefthand", "").lower() in ("true", "1")
            elif tag == "connection":
                self.has_turns |= "via" in attributes
            elif tag == "lane" and attributes.keys() & {"changeLeft", "changeRight"}:
                self._unheeded["bans on changing lanes (changeLeft, changeRight)"] = None
            elif tag == "stopOffset":
                self._unheeded["stop lines short of a lane's end (stopOffset)"] = None
            elif tag == "type":
                self._type = attributes["id"]
            elif tag == "restriction":
                self.limits[self._type, attributes["vClass"]] = float(attributes["speed"])
