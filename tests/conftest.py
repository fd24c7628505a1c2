import os
from pathlib import Path

import pytest
from hypothesis import settings

from sim.config import RunConfig
from sim.scenario import load_scenario, scenario_from_data, shipped_scenarios
from sim.studies.common import simulate

# Tests and the commands that they start share compiled programs, and leave the user's own cache alone.
os.environ.setdefault("CROSSWAY_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "jax"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _disk_cache():
    from planner.runtime import use_disk_cache

    use_disk_cache()


@pytest.fixture(scope="session")
def drive():
    """Runs a shipped scenario, by name, or one given as data, and returns its frames."""

    def run(scenario, config=None, **overrides):
        if isinstance(scenario, str):
            scenario = load_scenario(shipped_scenarios()[scenario], overrides)
        elif isinstance(scenario, dict):
            scenario = scenario_from_data(scenario)
        frames = []
        simulate(scenario, config or RunConfig(), frames.append)
        return frames

    return run


@pytest.fixture
def compilations():
    """A list that grows whenever JAX prepares a program, from the disk cache or not."""
    from jax import monitoring

    seen = []

    def note(event, duration, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(details)

    monitoring.register_event_duration_secs_listener(note)
    yield seen
    monitoring.unregister_event_duration_listener(note)
