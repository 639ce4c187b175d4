import pytest


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """No test reads or writes the user's own cache of kernels, or the REPL's history."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PAYOFFDSL_CACHE_DIR", str(tmp_path_factory.mktemp("home") / "cache"))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.delenv("PAYOFFDSL_NO_CACHE", raising=False)
        yield
