"""Answers the jobs of numpy.ts. Each way goes a line of JSON, and then the bytes of f32 arrays."""

import json
import math
import sys
import time
from types import SimpleNamespace

import numpy as np
import scipy
from numpy_workloads import PROGRAMS


def read_inputs(problem, dtype):
    inputs = [
        np.frombuffer(sys.stdin.buffer.read(4 * math.prod(shape)), np.float32).reshape(shape).astype(dtype)
        for shape in problem.inputs
    ]
    return [inputs[0] + 1j * inputs[1]] if problem.operation in ("fft", "fft2") else inputs


def time_for(run, duration_ms, min_runs):
    """Gives the times and the last result."""
    times, result, end = [], None, time.perf_counter() + duration_ms / 1000
    while len(times) < min_runs or time.perf_counter() < end:
        start = time.perf_counter()
        # Freed first, so that the next result can have its memory.
        result = None
        result = run()
        times.append(1000 * (time.perf_counter() - start))
    return times, result


def answer(job):
    problem = SimpleNamespace(**job["workload"])
    inputs = read_inputs(problem, np.float64 if job.get("doubles") else np.float32)

    def run():
        return PROGRAMS[problem.operation](problem, *inputs)

    times, result = time_for(run, 0, 1)
    first = times[0]
    if not job.get("once") and first <= job.get("hopelessMs", math.inf):
        del result
        time_for(run, job["durationMs"] / 2 - first, 0)
        times, result = time_for(run, job["durationMs"], 3)
    parts = [result.real, result.imag] if np.iscomplexobj(result) else [np.asarray(result)]
    version = f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    reply = dict(version=version, firstMs=first, times=times, sizes=[part.size for part in parts])
    sys.stdout.buffer.write(json.dumps(reply).encode() + b"\n")
    for part in parts:
        sys.stdout.buffer.write(part.astype(np.float32).tobytes())
    sys.stdout.buffer.flush()


for line in sys.stdin.buffer:
    answer(json.loads(line))
