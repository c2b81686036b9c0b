import os

import pytest
from hypothesis import HealthCheck, settings

# The networks and matrices are tiny, and test workers share the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _with_a_scratch_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("ERMAB_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture
def ermab(capsys):
    """Run the command in this process. Returns its output, and checks its exit status."""
    from ermab_gym.cli import main

    def run(*args, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        assert "Traceback" not in err
        return out + err

    return run


@pytest.fixture
def flags():
    """Have messages spell settings as the command line does."""
    from ermab_gym.cli.spelling import as_flag
    from ermab_gym.findings import settings_spelled

    with settings_spelled(as_flag):
        yield
