"""Makes the start of a run quicker."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading() -> Iterator[None]:
    """Keeps the garbage collector off what JAX loads, now and later: each pass over it stalls several ticks."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
