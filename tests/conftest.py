from collections import OrderedDict

import pytest

from payoffdsl import runtime


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """No test reads or writes the user's own cache of kernels, or the REPL's history."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PAYOFFDSL_CACHE_DIR", str(tmp_path_factory.mktemp("home") / "cache"))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.delenv("PAYOFFDSL_NO_CACHE", raising=False)
        yield


@pytest.fixture(scope="module")
def quick_compilation():
    """Each kernel runs briefly, so optimising it costs more than it saves. None outlives the module."""
    quick = {
        "xla_backend_optimization_level": 0,
        "xla_cpu_use_fusion_emitters": False,
        "xla_llvm_disable_expensive_passes": True,
        "xla_cpu_parallel_codegen_split_count": 1,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runtime, "_WANTED_OPTIONS", runtime._WANTED_OPTIONS | quick)
        patch.setattr(runtime, "_kernels", OrderedDict())
        runtime._compiler_options.cache_clear()
        yield
    runtime._compiler_options.cache_clear()
