"""The seats that the window offers in a recorded scenario. All of it is too slow for the thread that draws."""

from functools import cached_property
from typing import TYPE_CHECKING

from sim.errors import InputError
from sim.recording import Recording

if TYPE_CHECKING:
    from sim.scenario import AnyScenario, RecordedScenario
    from sim.scenario.recorded.log import Log


class Seating:
    """Each method raises InputError with the cause. A replay's scenario is read only when it is first asked for."""

    def __init__(self, source: "AnyScenario | Recording") -> None:
        self._source = source

    def is_seat(self, track: str) -> bool:
        from sim.scenario.recorded.seats import seats

        return any(seats(self._log, [track]))

    def in_seat(self, track: str) -> "AnyScenario":
        """The ego's own seat is the scenario as it is, overrides and all."""
        from sim.scenario.loading import reseated

        try:
            return self._scenario if track == self._scenario.ego.track else reseated(self._scenario, track)
        except InputError as error:
            # The user gave neither a file nor a key.
            cause = str(error).removeprefix(f"{self._scenario.name}: ").removeprefix("ego.track: ")
            raise InputError(f"No seat: {cause}") from None

    def in_next_seat(self) -> "AnyScenario":
        """By id, going round. One that cannot be taken is passed over, or it would bar all those after it."""
        from sim.scenario.recorded.seats import seats

        own = self._scenario.ego.track or ""
        tracks = sorted({*self._log.tracks, own}, key=lambda track: (len(track), track))
        place, refusal = tracks.index(own), InputError("This record has no other seat.")
        for seat in seats(self._log, tracks[place + 1 :] + tracks[:place]):
            try:
                return self.in_seat(seat.track)
            except InputError as error:
                refusal = error
        raise refusal

    @cached_property
    def _scenario(self) -> "RecordedScenario":
        from sim.scenario import RecordedScenario

        scenario = self._source.scenario if isinstance(self._source, Recording) else self._source
        if not isinstance(scenario, RecordedScenario):
            raise InputError(f"Only recorded cars have seats, and this is a {scenario.kind} scenario.")
        return scenario

    @cached_property
    def _log(self) -> "Log":
        from sim.scenario.loading import log_of

        return log_of(self._scenario)
