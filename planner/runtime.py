"""How Crossway's code meets JAX: double precision inside its own calls, one kernel to a loop, and a disk cache."""

import functools
import os
from collections.abc import Callable
from typing import Any, ParamSpec

import jax
import platformdirs

P = ParamSpec("P")

# XLA's CPU back end dispatches each operation of a large loop on its own; under this size a loop is one kernel.
_ONE_KERNEL = "xla_cpu_small_while_loop_byte_threshold=1000000000"
_EXTRA_OPTIONS = "--xla_backend_extra_options="


def with_one_kernel_flag(flags: str) -> str:
    """The user's XLA_FLAGS with ours added. A repeated flag would replace theirs, so ours joins it."""
    if _ONE_KERNEL.partition("=")[0] in flags:
        return flags
    if _EXTRA_OPTIONS in flags:
        return flags.replace(_EXTRA_OPTIONS, f"{_EXTRA_OPTIONS}{_ONE_KERNEL},")
    return f"{flags} {_EXTRA_OPTIONS}{_ONE_KERNEL}".strip()


os.environ["XLA_FLAGS"] = with_one_kernel_flag(os.environ.get("XLA_FLAGS", ""))


def compiled(function: Callable[P, Any]) -> Callable[P, Any]:
    """`jax.jit` from NumPy to NumPy in double precision, whatever the host program's or the thread's setting."""
    jitted = jax.jit(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(lambda array: array.__array__(), jitted(*args, **kwargs))

    return call


def use_disk_cache() -> None:
    """Keep compiled programs in the user's cache folder. CROSSWAY_CACHE names another folder, or is "off"."""
    folder = os.environ.get("CROSSWAY_CACHE") or str(platformdirs.user_cache_path("crossway") / "jax")
    if folder.lower() != "off" and not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
