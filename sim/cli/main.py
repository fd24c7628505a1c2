"""The entry point. It imports only the command that is asked for, so that each starts quickly."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from sim.cli import COMMANDS
from sim.errors import InputError

_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "run"
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not end a run.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        return int(importlib.import_module(f"sim.cli.{command}").main(arguments))
    except InputError as error:
        print(f"crossway: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("crossway: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout on exit, and would complain of the closed pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
