"""Commands that change the run: α, the planner, and what the other drivers do or are thought to do."""

from sim.config import HUMAN
from sim.core.actions import SetAlpha, SetIntent, SetPedal, SetPlanner, SetPrior
from sim.errors import InputError
from sim.view.panels.branches import ALPHA
from sim.view.play.commands.base import Commands, after
from sim.view.state import Target
from sim.view.wording import planner_name

_PEDALS = {1: 3.0, -1: -5.0}
_ALPHA_STEP = 0.05


class Arguing(Commands):
    _cycled_to = ""

    def take_over(self) -> None:
        self._session.take_over()
        self.tell("What if? Change α, the planner or a driver, then press Space. The ghost is the earlier run.")

    def alpha(self, value: float) -> None:
        value = round(min(max(value, 0.0), 1.0), 2)
        if value != self._alpha():
            self._choose(SetAlpha(value), f"α = {value:.2f}")
            self.change(held=(ALPHA, value))

    def nudge_alpha(self, steps: int) -> None:
        self.alpha(self._alpha() + steps * _ALPHA_STEP)

    def planner(self, name: str) -> None:
        if name == HUMAN:
            self._call_human()
        elif name != self._shot.frame.planner or self._session.over or self._session.worker.has(SetPlanner):
            self._choose(SetPlanner(name), f"the planner {planner_name(name)}")
            self._cycled_to = ""
            self.change(asked_planner=name)

    def next_planner(self) -> None:
        # Going on from the one last asked for passes over a planner that could not be built.
        name = after(self.view.planners, self._cycled_to or self._shot.frame.planner)
        self.planner(name)
        self._cycled_to = name

    def select(self, car: str | None = None) -> None:
        self.change(selected=car)

    def next_car(self) -> None:
        """Among those on the map, if any are."""
        cars, camera = self._shot.frame.cars, self._renderer.map.camera
        shown = [car for car in cars if camera and camera.sees(car.x, car.y, 0)] or cars
        self.select(after([None, *(car.name for car in shown)], self.view.selected))

    def intent(self, choice: tuple[str, str]) -> None:
        self._pedal = None
        self._session.act(SetIntent(*choice))

    def next_intent(self) -> None:
        car = self._driven_car()
        self.intent((car, after(self._shot.scene.intents[car], self._shot.frame.intents.get(car, ""))))

    def prior(self, choice: tuple[str, str], value: float) -> None:
        """The car's other modes share the rest as they did before."""
        (car, mode), target = choice, Target("prior", choice)
        value = round(min(max(value, 0.01), 0.99), 2)
        if self.view.held != (target, value):
            others = {name: max(prior, 1e-6) for name, prior in self._shot.frame.priors[car].items()}
            rest = sum(others.values()) - others[mode]
            prior = {name: value if name == mode else (1 - value) * each / rest for name, each in others.items()}
            self._session.act(SetPrior(car, prior))
            self.change(held=(target, value))

    def pedal(self, direction: int) -> None:
        car = self._driven_car(pedals=True)
        if self._pedal and self._pedal[0] != car:
            self._session.act(SetPedal(self._pedal[0], 0.0))
        self._session.act(SetPedal(car, _PEDALS[direction]))
        self._pedal = (car, self._session.steps)

    def hand_back(self) -> None:
        driven = [car for car, intent in self._shot.frame.intents.items() if intent == "manual"]
        for car in [self.view.selected] if self.view.selected in driven else driven:
            self._session.act(SetPedal(car, None))
            self._pedal = None

    def _call_human(self) -> None:
        shot = self._shot
        if shot.scene.expert and (self._session.over or not shot.human_drives):
            self._session.take_seat(shot.scene.expert.track)
            if shot.frame.plan.alpha is not None:
                # For the planner that takes the wheel back.
                self._session.keep(SetAlpha(shot.frame.plan.alpha))
            self._session.keep(SetPlanner(HUMAN))
            self._cycled_to = ""
            self.tell("The recorded driver can only drive from the start, so the run starts again.")

    def _choose(self, action: SetAlpha | SetPlanner, words: str) -> None:
        if self._session.over:
            self._session.keep(action)
            self.tell(f"The next run will have {words}. Press R to start it.")
        else:
            self._session.act(action)

    def _alpha(self) -> float:
        frame = self._shot.frame
        if self._shot.human_drives:
            raise InputError("The recorded driver has no α. Choose a planner first.")
        if frame.plan.alpha is None:
            raise InputError(f"The planner {planner_name(frame.planner)} has no α.")
        return self.view.held[1] if self.view.held and self.view.held[0] == ALPHA else frame.plan.alpha

    def _driven_car(self, pedals: bool = False) -> str:
        """The selected car, or else the nearest to the ego, which becomes selected."""
        shot = self._shot
        ego = shot.frame.ego
        cars = [car for car in shot.frame.cars if shot.scene.intents.get(car.name)]
        cars = [car for car in cars if shot.has_pedals(car.name) or not pedals]
        cars = [car for car in cars if self.view.selected in (None, car.name)]
        if not cars:
            raise InputError(f"Nobody here {'has pedals to take' if pedals else 'takes orders'}.")
        name = min(cars, key=lambda car: (car.x - ego.x) ** 2 + (car.y - ego.y) ** 2).name
        self.select(name)
        return name
