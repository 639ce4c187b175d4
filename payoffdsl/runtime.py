"""Compiles and runs JAX kernels, leaving JAX's global settings as the user has them.

Importing this does not load JAX, so the command line can name a store before it needs one.
"""

from __future__ import annotations

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np

KEPT_KERNELS = 64
"""XLA frees a kernel's code only with the kernel, so the cache has a bound."""

_WANTED_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    # Each thread runs whole blocks. Splitting a block further costs more than it gains.
    # Without the expander, `computed_once` survives until fusion.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
}

_QUICK_OPTIONS = {"xla_cpu_use_fusion_emitters": False}

_Function = TypeVar("_Function", bound=Callable[..., Any])

Store: TypeAlias = Callable[[Hashable, tuple[Any, ...], Callable[[], Any]], Any]
"""From a kernel's key, its arguments and the way to compile it, to the compiled kernel."""


class _Kernel:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.compiled: Any = None


_kernels: OrderedDict[Hashable, _Kernel] = OrderedDict()
_lock = threading.Lock()
_store: Store | None = None
_quick: set[Callable[..., Any]] = set()


def compiled_quickly(function: _Function) -> _Function:
    """For a kernel that draws few pseudo-random numbers. XLA's older code generator takes half the
    time, and is as good at all else."""
    _quick.add(function)
    return function


@contextmanager
def storing(store: Store | None) -> Iterator[None]:
    """Within it, on every thread, a kernel that is not in memory is asked of `store`."""
    global _store
    before, _store = _store, store
    try:
        yield
    finally:
        _store = before


@contextmanager
def double_precision() -> Iterator[None]:
    """These settings hold for one thread, and must enclose both tracing and calling."""
    import jax

    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
    ):
        yield


def run_kernel(function: Callable[..., Any], fixed: tuple[Hashable, ...], *args: Any) -> Any:
    """`function(*fixed, *args)` as NumPy arrays. It is compiled once for each `fixed` and shapes."""
    import jax

    def build() -> Any:
        lowered = jax.jit(functools.partial(function, *fixed)).lower(*args)
        return lowered.compile(_compiler_options(function in _quick))

    with double_precision():
        leaves, tree = jax.tree.flatten(args)
        key = (function, fixed, tree, tuple((np.shape(leaf), _dtype(leaf)) for leaf in leaves))
        with _lock:
            kernel = _kernels.setdefault(key, _Kernel())
            _kernels.move_to_end(key)
            while len(_kernels) > KEPT_KERNELS:
                _kernels.popitem(last=False)
        with kernel.lock:
            if kernel.compiled is None:
                store = _store
                kernel.compiled = store(key, args, build) if store else build()
        return jax.tree.map(np.asarray, kernel.compiled(*args))


def _dtype(leaf: Any) -> Hashable:
    kind: Hashable = getattr(leaf, "dtype", None) or type(leaf).__name__
    return kind


@functools.cache
def _compiler_options(is_quick: bool) -> dict[str, Any]:
    """The wanted options that this XLA accepts."""
    import jax

    probe = jax.jit(lambda x: x).lower(0.0)

    def accepts(options: dict[str, Any]) -> bool:
        try:
            probe.compile(options)
        except (ValueError, RuntimeError):
            return False
        return True

    wanted = _WANTED_OPTIONS | (_QUICK_OPTIONS if is_quick else {})
    if accepts(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if accepts({name: value})}
