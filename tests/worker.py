"""One process of tests/test_devices.py: `worker TASK OUTPUT [COORDINATOR INDEX]`. Its devices come from JAX_*."""

import os
import sys

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

import ssrjd_jax as sj
from ssrjd_jax.batching import programs
from tests.cases import PAPER_PARAMS
from tests.programs import COLLECTIVES, requests

MODEL = sj.Model(PAPER_PARAMS, sj.Curve.flat(0.03))
STRIKES = np.append(np.linspace(0.01, 0.04, 1202), -1.0)  # no count of devices divides it, and the last is bad


def price(strikes):
    return sj.price_batch(MODEL, sj.Swaption(sj.CDS(1.0, 5.0, strikes, 0.3)))


def prices():
    with sj.across_processes():
        return {"price": price(STRIKES), "short": price(STRIKES[:1])}


def risk():
    with sj.across_processes():
        swaps, names = sj.CDS(0.0, np.tile([1.0, 3.0, 5.0], 3), 0.0), np.repeat(np.arange(3), 3)
        prices = np.array([0.01, 0.04, 0.07, 0.02, 0.05, 0.08, 0.005, 0.03, 0.06])
        model = MODEL.replaced(params=PAPER_PARAMS.replaced(y0=np.full(3, 0.01)))
        fit = sj.calibrate(model, swaps, prices=prices, names=names, fixed=("kappa", "nu", "alpha", "gamma"))
        return {"fit": fit.model.params.mu, "cs01": sj.greeks(MODEL, sj.CDS(1.0, 5.0, STRIKES)).cs01_buckets}


def sharded():
    """Arrays that the caller has put on a mesh, of either kind."""
    found = prices()
    for request in requests("price"):
        assert len(request.devices) == 4
        assert not any(word in programs.program_for(request).run.as_text() for word in COLLECTIVES)

    def value(coupons):
        return sj.price_batch(MODEL, sj.CDS(1.0, 5.0, coupons))

    for kind in (AxisType.Auto, AxisType.Explicit):
        mesh = Mesh(np.array(jax.devices()), ("x",), axis_types=(kind,))
        coupons = jax.device_put(STRIKES[:1200], NamedSharding(mesh, PartitionSpec("x")))
        compiled = jax.jit(value).lower(coupons).compile()
        assert not any(word in compiled.as_text() for word in COLLECTIVES)
        assert len(compiled(coupons).sharding.device_set) == 4
        np.testing.assert_allclose(compiled(coupons), value(STRIKES[:1200]), rtol=0, atol=1e-15)
        with jax.set_mesh(mesh):
            slopes = jax.grad(lambda x: value(x).sum())(coupons)
        np.testing.assert_allclose(slopes, -sj.annuity(MODEL, sj.CDS(1.0, 5.0, 0.0)), rtol=1e-12)
    return found


def discord():
    """After one call in agreement, the processes disagree, and then one dies."""
    found = prices()
    with sj.across_processes():
        try:
            price(STRIKES + jax.process_index())
        except ValueError as error:
            np.savez(sys.argv[2], refusal=str(error), **found)
        if jax.process_index() == 1:
            os._exit(9)
        return {"after": price(STRIKES)}


if __name__ == "__main__":
    task, output, *cluster = sys.argv[1:]
    if cluster:
        jax.distributed.initialize(
            cluster[0],
            2,
            int(cluster[1]),
            coordinator_bind_address=cluster[0],
            cluster_detection_method="deactivate",
            heartbeat_timeout_seconds=10,
            shutdown_timeout_seconds=10,
        )
    np.savez(output, **globals()[task]())
