"""JAX, set up for the command line."""

import os


def start_jax() -> None:
    """Call it once the files are read, so that a bad one is refused without waiting for the import."""
    # JAX would take three quarters of a GPU's memory at once, and a command needs little.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import jax

    from ssrjd_jax.batching.cache import enable_cache

    jax.config.update("jax_enable_x64", True)
    enable_cache()
