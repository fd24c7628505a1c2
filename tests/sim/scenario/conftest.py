import pytest

from sim.errors import InputError
from sim.scenario import load_scenario

SAMPLE = """\
name: café corner
duration: 30
road:
  arms: [north, east, south, west]
  lane_width: 3.6
ego: {from: south, turn: left, distance: 22, speed: 5}
vehicles:
  red:
    from: north
    distance: 24
    speed: 10
    modes: {yield: 0.7, assert: 0.3}
    intent: yield
  Zoë:
    from: east
    distance: 18
    speed: 5
    modes: {turn_left: 0.5, go_straight: 0.5}
    intent: {0: go_straight, 1.5: yield}
"""


@pytest.fixture
def sample():
    return SAMPLE


@pytest.fixture
def load(tmp_path):
    def load(content=SAMPLE, overrides=None, name="my.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path, overrides)

    return load


@pytest.fixture
def refusal(load, tmp_path):
    """The message with which a file is refused, less its folder."""

    def refusal(content=SAMPLE, overrides=None):
        with pytest.raises(InputError) as raised:
            load(content, overrides)
        assert str(raised.value).isprintable()
        return str(raised.value).removeprefix(f"{tmp_path}/")

    return refusal
