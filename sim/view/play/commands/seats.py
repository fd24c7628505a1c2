"""Commands that put the ego in a recorded driver's seat."""

from sim.core.frame import vehicle_of
from sim.errors import InputError
from sim.view.play.commands.base import Commands


class Seats(Commands):
    def seat(self, car: str | None = None) -> None:
        """Without a car, the selected one's. Its card opens meanwhile, and stays if it has no seat."""
        car = car or self.view.selected
        if car is None:
            raise InputError("Select a recorded car first, with Tab, or click on one.")
        self._session.take_seat(vehicle_of(car))
        self.change(selected=car, notice="")
