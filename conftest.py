import os

import jax
import pytest
from hypothesis import settings
from jax._src import compiler

import ssrjd_jax as sj

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    os.environ["SSRJD_CACHE_DIR"] = ""  # commands leave the user's own cache alone
    # Compiling is most of the tests' time, so workers and later runs share what they compile.
    sj.enable_cache(config.rootpath / ".pytest_cache" / "programs")
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Tests that are all compiling and little running skip the optimiser. Accuracy is tested with it on."""
    quick = item.get_closest_marker("quick_compile") is not None
    if _is_quick() and not quick:
        jax.clear_caches()
    jax.config.update("jax_disable_most_optimizations", quick)


def _is_quick():
    return jax.config.read("jax_disable_most_optimizations")


def _with_older_generator(*arguments, env_options_overrides=None, usual=compiler.get_compile_options, **rest):
    overrides = ({"xla_cpu_use_fusion_emitters": False} if _is_quick() else {}) | (env_options_overrides or {})
    return usual(*arguments, env_options_overrides=overrides, **rest)


if jax.__version_info__ < (0, 11):  # its older code generator is twice as quick, and has no public switch
    compiler.get_compile_options = _with_older_generator


@pytest.fixture(scope="session")
def market(pytestconfig):
    """The folder of third-party quotes, which is read in place and never committed."""
    folder = pytestconfig.rootpath.parent / "shared" / "market"
    if not folder.is_dir():
        pytest.skip("the third-party market data is not beside this checkout")
    return folder
