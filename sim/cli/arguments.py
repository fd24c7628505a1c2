"""Argument parsing that reports bad input as everything else does."""

import argparse
from typing import Any, NoReturn

from sim.errors import InputError


class Parser(argparse.ArgumentParser):
    """Raises InputError where argparse would print its usage and exit."""

    def __init__(self, prog: str, description: str | None = None, **options: Any) -> None:
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(prog, description=description, **options)

    def add_argument(self, *names: Any, **options: Any) -> argparse.Action:
        if options.get("nargs") == "*":
            # Without a default, argparse lists it among the required arguments.
            options.setdefault("default", [])
        return super().add_argument(*names, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")
