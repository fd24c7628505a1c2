"""What a run leaves behind: its MCAP recording, its tracks and its metrics. Nothing here needs JAX."""

from sim.recording.metrics import Metrics
from sim.recording.moment import Moment
from sim.recording.reader import Recording

__all__ = ["Metrics", "Moment", "Recording"]
