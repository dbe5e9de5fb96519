"""Compile the main programs for an A100, on a machine with no GPU. It shows kernels and memory, and no speed.

In an environment with jax 0.10.2 and SciPy:
    pip install --no-deps jax-cuda12-pjrt==0.10.2 jax-cuda12-plugin==0.10.2 nvidia-cuda-nvcc-cu12==12.9.86
    JAX_PLATFORMS=cpu python benchmarks/cuda.py [NAME ...]
"""

import sys

import common  # noqa: F401
import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ssrjd_jax.batching.devices import ACCELERATOR_CHUNK, CPU_CHUNK, STAGE_WIDENING
from tests.programs import CALLS, COLLECTIVES, requests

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


def compile_for(request, count):
    job = request.job
    gpus = topologies.get_topology_desc(platform="cuda", target_config=TARGET, topology=f"1x1x{count}").devices
    rows = job.chunk * (STAGE_WIDENING if all(job.batched) else ACCELERATOR_CHUNK // CPU_CHUNK)
    request = request._replace(job=job._replace(chunk=rows, block=rows), devices=tuple(gpus))
    mesh, specs = Mesh(np.array(gpus), ("rows",)), [(), (None, "rows"), *[()] * len(request.shared)]
    arguments = [
        jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=NamedSharding(mesh, PartitionSpec(*axes)))
        for x, axes in zip(request.arguments, specs, strict=True)
    ]
    compiled = jax.jit(lambda *given: request.on_block(*given)[0]).lower(*arguments).compile()
    text, memory = compiled.as_text(), compiled.memory_analysis().temp_size_in_bytes / 2**20
    callbacks, collectives = text.count("callback"), sum(map(text.count, COLLECTIVES))
    kernels = text.count(" fusion(")
    print(f"{job.title:44}{count:5}{rows:8}{kernels:9}{memory:7.0f}{callbacks:11}{collectives:13}", flush=True)
    return callbacks + collectives


print(f"JAX {jax.__version__}\n{'program':44} GPUs    rows  kernels     MB  callbacks  collectives")
jobs = [
    (x, count) for name in sys.argv[1:] or CALLS for x in requests(name) for count in (1, 4)[: 1 + (name == "price")]
]
sys.exit(any([compile_for(*job) for job in dict.fromkeys(jobs)]))
