"""How Crossway's code meets JAX: double precision inside its own calls, one kernel to a loop, and a disk cache."""

import functools
import os
import warnings
from collections.abc import Callable
from typing import Any

import jax
import platformdirs
from jax.experimental.xla_metadata import set_xla_metadata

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


def with_backend_options(flags: str) -> str:
    """The user's XLA_FLAGS with ours added. A repeated flag would replace theirs, so ours joins it."""
    ours = ",".join(option for option in _BACKEND_OPTIONS if option.partition("=")[0] not in flags)
    if not ours:
        return flags
    if _BACKEND_FLAG in flags:
        return flags.replace(_BACKEND_FLAG, f"{_BACKEND_FLAG}{ours},")
    return f"{flags} {_BACKEND_FLAG}{ours}".strip()


os.environ["XLA_FLAGS"] = with_backend_options(os.environ.get("XLA_FLAGS", ""))


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit` from NumPy to NumPy, on the CPU in double precision, whatever the host program's settings."""
    jitted = jax.jit(function, **options)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        with jax.enable_x64(True), jax.default_device("cpu"):
            return jax.tree.map(lambda array: array.__array__(), jitted(*args, **kwargs))

    return call


def one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """`compiled` into a single machine-code function, which is quicker both to build and to run.

    `function` may not sort or call a library, and a maximum in it may drop a NaN. This leans on XLA's internals, so
    where XLA refuses, the function is compiled the ordinary way.
    """

    @functools.wraps(function)
    def marked(*args: Any, **kwargs: Any) -> Any:
        (first, *rest), structure = jax.tree.flatten(jax.jit(function)(*args, **kwargs))
        first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(structure, [first, *rest])

    chosen, ordinary = compiled(marked, compiler_options=_KERNEL_OPTIONS), compiled(function)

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
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def prepare_process() -> None:
    """For Crossway's own programs, not for a host's: the disk cache, and JAX computing on the calling thread."""
    use_disk_cache()
    # Every result is needed at once, so waking another thread for it only costs time.
    if "jax_cpu_enable_async_dispatch" in jax.config.values:
        jax.config.update("jax_cpu_enable_async_dispatch", False)
