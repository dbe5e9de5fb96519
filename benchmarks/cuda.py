"""Compile the main programs for an A100, on a machine with no GPU. It shows kernels, loops and memory, and no speed.

In an environment with jax 0.10.2 and SciPy:
    pip install --no-deps jax-cuda12-pjrt==0.10.2 jax-cuda12-plugin==0.10.2 nvidia-cuda-nvcc-cu12==12.9.86
    JAX_PLATFORMS=cpu python benchmarks/cuda.py [NAME ...]
"""

import sys
from unittest import mock

import common  # noqa: F401
import jax
from jax.experimental import topologies

from ssrjd_jax.batching import devices, programs
from tests.programs import CALLS, COLLECTIVES

A100 = {
    "cuda_compute_capability": "{ major: 8 }",
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 85 * 10**9,
}
TARGET = 'platform_name: "CUDA" device_description_str: "A100" dnn_version_info { major: 9 minor: 8 } '
TARGET += "runtime_version { major: 12 minor: 9 } gpu_device_info { "
TARGET += " ".join(f"{field}: {value}" for field, value in A100.items()) + " }"


def widest_requests(name):
    """Each program of a call, with the chunk that a large batch gets on an accelerator."""
    with (
        mock.patch.object(programs, "for_batch", wraps=devices.for_batch) as sized,
        mock.patch.object(programs, "program_for", wraps=programs.program_for) as asked,
    ):
        CALLS[name]()
    for given, request in zip(sized.call_args_list, asked.call_args_list, strict=True):
        job = given.args[0]
        yield request.args[0]._replace(job=job._replace(chunk=job.widest, block=job.widest, widest=0))


def compile_for(request, count):
    gpus = topologies.get_topology_desc(platform="cuda", target_config=TARGET, topology=f"1x1x{count}").devices
    request, job = request._replace(devices=tuple(gpus)), request.job
    whole, split = request.shardings
    arguments = [
        jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=split if place == 1 else whole)
        for place, x in enumerate(request.arguments)
    ]
    compiled = (
        jax.jit(lambda *given: request.on_block(*given)[0])
        .lower(*arguments)
        .compile(programs.compiler_options(request))
    )
    text, memory = compiled.as_text(), compiled.memory_analysis().temp_size_in_bytes / 2**20
    callbacks, collectives = text.count("callback"), sum(map(text.count, COLLECTIVES))
    counts = f"{job.chunk:8}{text.count(' fusion(') + text.count(' custom-call('):9}{text.count(' while('):7}"
    print(f"{job.title:44}{count:5}{counts}{memory:7.0f}{callbacks:11}{collectives:13}", flush=True)
    return callbacks + collectives


print(f"JAX {jax.__version__}\n{'call, program':60} GPUs    rows  kernels  loops     MB  callbacks  collectives")
seen, faults = set(), 0
for name in sys.argv[1:] or CALLS:
    for request in dict.fromkeys(widest_requests(name)):
        for count in (1, 4)[: 1 + (name == "large batch")] if request not in seen else ():
            print(f"{name:16}", end="")
            faults += compile_for(request, count)
        seen.add(request)
sys.exit(faults > 0)
