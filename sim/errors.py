"""Failures that the user can mend. The command line prints their message alone, and exits with status 2."""


class InputError(Exception):
    """Bad input. The message names the file, the key and the cause."""


class MissingExtraError(InputError):
    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(f'{feature} needs the "{extra}" extra. In a clone of Crossway, run: pip install ".[{extra}]"')
