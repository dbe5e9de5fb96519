"""The checks of tests/test_accelerators.py, for a process in which CPU devices pass for accelerators."""

import contextlib
import traceback
from unittest import mock

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import ssrjd_jax as sj
from ssrjd_jax import io
from ssrjd_jax.batching import devices, programs
from ssrjd_jax.batching.rows import over_rows
from tests import oracle
from tests.cases import PAPER_PARAMS, assert_close, paper_case

MODEL = sj.Model(PAPER_PARAMS, sj.Curve.flat(0.03))


@contextlib.contextmanager
def blocks():
    """The request, the block and the bytes of each call of a program."""
    calls, find = [], programs.program_for

    def recording(request):
        program = find(request)

        def run(count, block, *shared):
            calls.append((request, block, program.size))
            return program.run(count, block, *shared)

        return program._replace(run=run)

    with mock.patch.object(programs, "program_for", recording):
        yield calls


def computed(calls):
    return sum(block.shape[0] * block.shape[1] for _, block, _ in calls)


@contextlib.contextmanager
def away_from_the_host():
    """JAX's guard lets the host read a CPU's arrays, so reading more than a number is made an error here."""
    kind, asarray = type(jax.numpy.zeros(1)), np.asarray

    def watched(read):
        def checked(x, *rest, **options):
            assert not isinstance(x, kind) or x.size == 1, f"{x.shape} visited the host"
            return read(x, *rest, **options)

        return checked

    with (
        jax.transfer_guard("disallow"),
        mock.patch.object(np, "asarray", watched(asarray)),
        mock.patch.object(kind, "_value", property(watched(kind._value.fget))),
    ):
        yield


def doubled(x):
    return 2 * x


def rows_computed_are_at_most_twice_those_asked_for_and_shares_are_even():
    for length in (1, 3, 513, 1025, 4097, 30_000, 131_073, 300_001):
        rows = np.arange(length, dtype=float)
        for given in (rows, jax.device_put(rows)):
            with blocks() as calls:
                np.testing.assert_array_equal(over_rows(doubled, (given,)), 2 * rows)
            assert computed(calls) <= max(2 * length, 4 * devices.CPU_CHUNK)
            shares = [len(np.unique([np.asarray(block)[device] for _, block, _ in calls])) for device in range(4)]
            assert length < 100 or min(shares) >= length // 4 - 4 * len(calls), shares
            assert not any("while" in programs.program_for(request).run.as_text() for request, _, _ in calls[:1])


def small_jobs_compute_few_rows():
    swaps = sj.CDS(0.0, np.array([1.0, 3.0, 5.0]), 0.0)
    with jax.default_device(jax.devices()[1]), blocks() as calls:
        prices = sj.price_batch(MODEL, swaps)
        sj.calibrate(MODEL, swaps, prices=1.1 * prices, fixed=("kappa", "nu", "alpha", "gamma"), starts=1)
        assert max(computed([call]) for call in calls) <= 32
        calls.clear()
        sj.simulate(jax.random.key(0), MODEL, [1.0], 100)
        assert computed(calls) <= 256


def a_chunk_is_cut_until_it_fits_in_memory():
    rows = np.arange(100_000.0)
    with mock.patch.object(devices, "MOST_BYTES", 2**20), blocks() as calls:
        found = over_rows(lambda x: x + np.arange(100.0), (rows,))
    assert all(2**17 < size <= 2**20 for _, _, size in calls)
    np.testing.assert_array_equal(found, rows[:, None] + np.arange(100.0))


def a_batch_on_a_device_never_visits_the_host():
    strikes = [0.018, 0.02, 0.03]
    wanted = np.resize([oracle.price_case(paper_case(coupon=k))["payer"] for k in strikes], 6000)
    options = sj.Swaption(sj.CDS(np.ones(6000), 5.0, np.resize(strikes, 6000), 0.3))
    for place in (None, jax.devices()[2]):
        given = jax.tree.map(lambda x, place=place: jax.device_put(x, place) if np.ndim(x) else x, options)
        model = jax.device_put(MODEL, jax.devices()[1]) if place else MODEL
        with away_from_the_host(), blocks() as calls:
            prices = sj.price_batch(model, given)
        assert prices.devices() == given.cds.start.devices()
        assert {len(request.devices) for request, _, _ in calls} == {1 if place else 4}
        assert_close(prices, wanted, 1e-9)


def nor_do_small_sharded_or_differentiated_ones():
    swaps = sj.CDS(np.ones(8), 5.0, np.linspace(0.01, 0.03, 8), 0.3)
    wanted = np.array([oracle.price_case(paper_case(coupon=k))["cds"] for k in swaps.coupon])
    split = NamedSharding(Mesh(np.array(jax.devices()), ("x",)), PartitionSpec("x"))
    sharded = jax.tree.map(lambda x: jax.device_put(x, split) if np.ndim(x) else x, swaps)
    model, given, one = jax.device_put((MODEL, swaps, sj.CDS(1.0, 5.0, 0.01, 0.3)))
    with away_from_the_host():
        found = sj.price_batch(model, given), sj.price_batch(MODEL, sharded), sj.quote(model, given).price
        first = sj.price(model, one)
        slopes = jax.jvp(lambda k: sj.price_batch(model, given.replaced(coupon=k)), *[(given.coupon,)] * 2)[1]
    assert_close(found, [wanted] * 3, 1e-9)
    assert_close(first, wanted[0], 1e-9)
    assert_close(slopes, swaps.coupon * (wanted[1] - wanted[0]) / (swaps.coupon[1] - swaps.coupon[0]), 1e-9)


def a_large_book_fills_every_device():
    book = {"id": np.arange(140_000), "type": "cds", "expiry": 1.0, "maturity": 5.0, "strike_bp": 204, "recovery": 0.3}
    with blocks() as calls:
        prices = io.price_book(book, MODEL)["price_bp"]
    assert 4 * devices.CPU_CHUNK * devices.WIDENING in [computed([call]) for call in calls]
    assert_close(prices / 1e4, oracle.price_case(paper_case())["cds"], 1e-9)


CHECKS = (
    rows_computed_are_at_most_twice_those_asked_for_and_shares_are_even,
    small_jobs_compute_few_rows,
    a_chunk_is_cut_until_it_fits_in_memory,
    a_batch_on_a_device_never_visits_the_host,
    nor_do_small_sharded_or_differentiated_ones,
    a_large_book_fills_every_device,
)

if __name__ == "__main__":
    devices._is_accelerator = lambda device: True
    for check in CHECKS:
        try:
            check()
            print("passed", check.__name__, flush=True)
        except Exception:
            traceback.print_exc()
