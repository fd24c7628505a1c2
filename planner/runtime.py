"""How Crossway's code meets JAX: double precision inside its own calls, one kernel to a loop, and a disk cache."""

import functools
import logging
import operator
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jax.experimental.xla_metadata import set_xla_metadata

from planner import _disk_cache

# XLA takes these two only from the environment, and only before its first computation.
_BACKEND_OPTIONS = (
    # Under this size a loop is one kernel. In a larger one, each operation is dispatched on its own.
    "xla_cpu_small_while_loop_byte_threshold=1000000000",
    # A loop over four branches becomes one vector instruction, unless it is first unrolled into four scalar ones.
    "xla_cpu_disable_loop_unrolling=1",
)
_BACKEND_FLAG = "--xla_backend_extra_options="
_KERNEL_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_experimental_ynn_fusion_type": "",  # A call to that library cannot be part of a kernel.
    "xla_disable_hlo_passes": "tree_reduction_rewriter",  # It would split short sums in two.
}
_debugging = operator.attrgetter(
    "jax_disable_jit", "jax_debug_nans", "jax_debug_infs", "jax_transfer_guard_host_to_device"
)
"""A host's aids for its own code, under which ours would crawl or fail."""


def with_backend_options(flags: str) -> str:
    """The user's XLA_FLAGS with ours added. A repeated flag would replace theirs, so ours joins it."""
    if flags.strip() and not flags.lstrip().startswith("-"):  # XLA then takes it for a file of flags.
        try:
            flags = Path(flags).read_text(errors="replace")
        except OSError as error:
            message = "warning: XLA_FLAGS: %r is neither flags nor a file that can be read: %s. It is ignored"
            logging.getLogger("planner").warning(message, flags, error.strerror)
            flags = ""
    ours = ",".join(option for option in _BACKEND_OPTIONS if option.partition("=")[0] not in flags)
    if ours and _BACKEND_FLAG in flags:
        return re.sub(f"""{_BACKEND_FLAG}["']?""", rf"\g<0>{ours},", flags)
    # Ours go first, because XLA reads no further than the first word that is not a flag.
    return f"{_BACKEND_FLAG}{ours} {flags}".strip() if ours else flags


os.environ["XLA_FLAGS"] = with_backend_options(os.environ.get("XLA_FLAGS", ""))


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit` from NumPy to NumPy, on the CPU in double precision, whatever the host program's settings.

    A call costs about 25 µs, and 5 more for each further array in or out.
    """

    @functools.wraps(function)
    def traced(*args: Any, **kwargs: Any) -> Any:
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*args, **kwargs)

    jitted = jax.jit(traced, **options)

    def run(args: Any, kwargs: Any) -> Any:
        leaves, structure = jax.tree_util.tree_flatten(jitted(*args, **kwargs))
        return jax.tree_util.tree_unflatten(structure, map(np.asarray, leaves))

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        with jax.enable_x64(True), jax.default_device("cpu"):
            if not any(_debugging(jax.config)):
                return run(args, kwargs)
            with jax.disable_jit(False), jax.debug_nans(False), jax.debug_infs(False), jax.transfer_guard("allow"):
                return run(args, kwargs)

    return call


def one_kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`compiled` into a single machine-code function, which is quicker both to build and to run.

    `function` may not sort or call a library, and a maximum in it may drop a NaN. This leans on XLA's internals, so
    where XLA refuses, the function is compiled the ordinary way.
    """

    @functools.wraps(function)
    def marked(*args: Any, **kwargs: Any) -> Any:
        (first, *rest), structure = jax.tree.flatten(jax.jit(function, **options)(*args, **kwargs))
        first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(structure, [first, *rest])

    chosen, ordinary = compiled(marked, compiler_options=_KERNEL_OPTIONS, **options), compiled(function, **options)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        nonlocal chosen
        try:
            return chosen(*args, **kwargs)
        except jax.errors.JaxRuntimeError as error:
            result, chosen = ordinary(*args, **kwargs), ordinary
            warnings.warn(f"{function.__name__} will be slower with this version of JAX: {error}", stacklevel=2)
            return result

    return call


def use_disk_cache() -> None:
    """Keep compiled programs in the user's cache folder. CROSSWAY_CACHE names another folder, or is "off"."""
    folder = os.environ.get("CROSSWAY_CACHE") or str(platformdirs.user_cache_path("crossway") / "jax")
    if folder.lower() != "off" and not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        _disk_cache.keep_in(folder)


def prepare_process() -> None:
    """For Crossway's own programs, not for a host's: the disk cache, and JAX computing on the calling thread."""
    use_disk_cache()
    # Every result is needed at once, so waking another thread for it only costs time.
    if "jax_cpu_enable_async_dispatch" in jax.config.values:
        jax.config.update("jax_cpu_enable_async_dispatch", False)
