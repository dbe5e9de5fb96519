"""JAX, set up for the command line."""


def start_jax() -> None:
    """Call it once the files are read, so that a bad one is refused without waiting for the import."""
    import jax

    from ssrjd_jax.batching.cache import enable_cache

    jax.config.update("jax_enable_x64", True)
    enable_cache()
