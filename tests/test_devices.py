import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

import ssrjd_jax as sj
from ssrjd_jax.batching import slopes
from tests import worker
from tests.cases import PAPER_PARAMS, assert_close
from tests.programs import CALLS, requests


@pytest.fixture
def run(tmp_path, pytestconfig):
    def run(task, devices=1, processes=1):
        """Each process's exit status and results. One that hangs fails the test."""
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        settings = {"JAX_ENABLE_X64": "1", "JAX_PLATFORMS": "cpu", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
        settings |= {
            "JAX_NUM_CPU_DEVICES": str(devices),
            "JAX_COMPILATION_CACHE_DIR": jax.config.jax_compilation_cache_dir,
        }
        outputs = [tmp_path / f"{task}-{devices}-{processes}-{i}.npz" for i in range(processes)]
        commands = [
            [sys.executable, "-m", "tests.worker", task, output, *([address, str(i)] if processes > 1 else [])]
            for i, output in enumerate(outputs)
        ]
        started = [
            subprocess.Popen(command, cwd=pytestconfig.rootpath, env=os.environ | settings) for command in commands
        ]
        try:
            codes = [process.wait(400) for process in started]
        finally:
            for process in started:
                process.kill()
        return codes, [dict(np.load(output)) for output in outputs if output.exists()]

    return run


def assert_same(results, wanted, tolerance=1e-15):
    for found in results:
        for key, values in wanted.items():
            np.testing.assert_allclose(found[key], values, rtol=0, atol=tolerance)


def test_four_devices_give_the_prices_of_one(run):
    codes, results = run("sharded", devices=4)
    assert codes == [0]
    assert np.isnan(results[0]["price"]).nonzero()[0].tolist() == [1202]
    assert_same(results, worker.prices())


@pytest.mark.slow
def test_two_processes_agree_refuse_unlike_inputs_and_do_not_outlive_each_other(run):
    codes, results = run("discord", processes=2)
    assert codes[0] != 0 and codes[1] == 9
    assert ["different inputs" in str(found["refusal"]) for found in results] == [True, True]
    assert_same(results, worker.prices())


@pytest.mark.slow
def test_greeks_and_calibration_are_the_same_on_two_processes_of_two_devices(run):
    codes, results = run("risk", devices=2, processes=2)
    assert codes == [0, 0]
    assert_same(results, worker.risk(), 1e-9)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_it_lowers_for_cuda_with_no_call_out_of_the_program(name):
    found = requests(name)
    texts = [jax.jit(x.on_block).trace(*x.arguments).lower(lowering_platforms=("cuda",)).as_text() for x in found]
    text = "".join(texts)
    assert "stablehlo.while" in text
    assert "callback" not in text and "custom_call" not in text


@pytest.mark.usefixtures("quick_compile")
@pytest.mark.slow
def test_both_derivative_rules_of_a_batch_agree_and_mask_a_bad_row(monkeypatch):
    def masked(params, coupons):
        values = sj.price_batch(sj.Model(params, sj.Curve.flat(0.03)), sj.CDS(1.0, 5.0, coupons))
        return (values[:-1] ** 2).sum()

    kept = jax.grad(masked, (0, 1))(PAPER_PARAMS, worker.STRIKES)
    monkeypatch.setattr(slopes, "MOST_SLOPES", 0)
    monkeypatch.setattr(slopes, "MOST_A_ROW", 0)
    again = jax.grad(masked, (0, 1))(PAPER_PARAMS, worker.STRIKES)
    for ours, theirs in zip(jax.tree.leaves(kept), jax.tree.leaves(again), strict=True):
        assert_close(ours, theirs, 1e-13, 1e-11)
    up, down = (masked(PAPER_PARAMS.replaced(nu=0.078 + h), worker.STRIKES) for h in (1e-5, -1e-5))
    assert_close(kept[0].nu, (up - down) / 2e-5, 0, 1e-6)
