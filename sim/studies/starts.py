"""The planning problems at perturbed starts of the paper's two scenarios, and a timed cold solve of one."""

from time import perf_counter

from planner import Noise, Problem, Settings, Solution, TreePlanner
from sim.core.world import generator
from sim.perception.observer import Observer
from sim.prediction import RevealPredictor
from sim.scenario import Scenario, load_scenario, shipped_scenarios
from sim.worlds.junction import JunctionWorld

PAPER_SCENARIOS = ("ts1", "ts2")


def perturbed_problems(name: str, count: int) -> list[Problem]:
    """Problem n is the first tick of `crossway scenario=NAME seed=n`: four branches with p = 0.25."""
    scenario = load_scenario(shipped_scenarios()[name])
    assert isinstance(scenario, Scenario)
    planner, problems = TreePlanner(), []
    for seed in range(count):
        world = JunctionWorld(scenario, seed)
        observation = Observer(world.scene, Noise(), generator(seed, "noise")).observe(0.0, world.state)
        problems.append(planner.problem(observation, RevealPredictor().predict(observation, planner.steps)))
    return problems


def timed_solve(problem: Problem, settings: Settings) -> tuple[Solution, float]:
    """With the milliseconds from NumPy arrays in to NumPy arrays out."""
    from planner.solver import solve

    start = perf_counter()
    solution = solve(problem, settings)
    return solution, 1000 * (perf_counter() - start)
