import gc
import os
import shutil
import warnings
from importlib.metadata import version
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from dynq.cli import main
from dynq.io.cache import use_cache

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "dynq",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # Shrinking a slow solve takes minutes.
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("dynq")
# Hypothesis borrows constants from the modules imported so far, so its examples would depend on the tests' order.
providers._get_local_constants = providers.Constants
gc.set_threshold(100_000)  # As the command does: tracing makes many objects.
os.environ.setdefault("MPLBACKEND", "Agg")
# Two test processes share two cores, where handing work between threads only costs time.
os.environ.setdefault("PJRT_NPROC", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A test's own jit or grad runs once or twice, so optimising it costs more than it saves. What dynq compiles for
# itself keeps its own options. XLA aborts at a flag that it does not know, so an untried version gets none.
UNOPTIMISED = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
XLA_FLAGS = {"0.10": f"{UNOPTIMISED} --xla_cpu_use_fusion_emitters=false", "0.12": UNOPTIMISED}
if flags := XLA_FLAGS.get(".".join(version("jaxlib").split(".")[:2])):
    os.environ.setdefault("XLA_FLAGS", flags)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """The test processes share compiled code with each other, and never touch the user's cache."""
    folder = tmp_path_factory.getbasetemp()
    os.environ["DYNQ_CACHE"] = str(
        (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "cache"
    )
    use_cache()


@pytest.fixture
def run():
    """Run the command in this process: `run("staff", path, "--aht", "4m")`."""
    return lambda *args, **kwargs: CliRunner().invoke(
        main, [str(a) for a in args], catch_exceptions=False, **kwargs
    )


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        why = "SKIPPED a test in a browser: chromium is not on the PATH."
        warnings.warn(why, stacklevel=1)  # A quiet run shows warnings, but not why a test was skipped.
        pytest.skip(why)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def x64():
    """Switch float64 on, as a caller must before tracing dynq."""
    import jax

    with jax.enable_x64(True):
        yield
