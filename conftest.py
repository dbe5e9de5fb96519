import os

import jax
import pytest
from hypothesis import settings

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    os.environ["SSRJD_CACHE_DIR"] = ""  # commands leave the user's own cache alone
    # Compiling is most of the tests' time, so workers and later runs share what they compile.
    jax.config.update("jax_compilation_cache_dir", str(config.rootpath / ".pytest_cache" / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.fixture(scope="module", autouse=True)
def _compiler_effort(request):
    """Modules that are all compiling and little running skip the optimiser. Accuracy is tested with it on."""
    quick = request.node.get_closest_marker("quick_compile") is not None
    jax.config.update("jax_disable_most_optimizations", quick)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
    if quick:
        jax.clear_caches()


@pytest.fixture(scope="session")
def market(pytestconfig):
    """The folder of third-party quotes, which is read in place and never committed."""
    folder = pytestconfig.rootpath.parent / "shared" / "market"
    if not folder.is_dir():
        pytest.skip("the third-party market data is not beside this checkout")
    return folder
