import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from dynq.cli import main

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "dynq",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("dynq")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def run():
    """Run the command in this process: `run("staff", path, "--aht", "4m")`."""
    return lambda *args, **kwargs: CliRunner().invoke(
        main, [str(a) for a in args], catch_exceptions=False, **kwargs
    )


@pytest.fixture
def x64():
    """Switch float64 on, as a caller must before tracing dynq."""
    import jax

    with jax.enable_x64(True):
        yield
