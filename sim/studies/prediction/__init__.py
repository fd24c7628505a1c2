"""crossway study prediction: predictors against what recorded people then did. Start at `command.py`."""

from sim.studies.prediction.command import add_arguments, run

__all__ = ["add_arguments", "run"]
