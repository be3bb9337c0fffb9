"""Times one operation in each library that this Python has.

Usage: peers.py FOLDER OPERATION OPTIONS MILLISECONDS. It reads inputs.npz in the folder, and writes each library's results
there, under its name. It prints the names and the times as JSON.
"""

import importlib.util
import json
import os
import sys
import time

import numpy as np

CORES = len(os.sched_getaffinity(0))


def in_numpy(operation, _options, x, *_others):
    return {"median": lambda: np.median(x, -1), "rfft": lambda: np.fft.rfft(x)}.get(operation)


def in_scipy(operation, _options, *inputs):
    from scipy import fft, sparse

    if operation == "sparse":
        *parts, vector = inputs
        matrix = sparse.csr_matrix(tuple(parts), (len(parts[2]) - 1, len(vector)))
        return lambda: matrix @ vector
    return {"rfft": lambda: fft.rfft(inputs[0], workers=CORES)}.get(operation)


def in_torch(operation, options, *inputs):
    if operation == "sparse":
        return None
    import torch

    x, *others = map(torch.from_numpy, inputs)
    if operation.startswith("conv"):
        function = getattr(torch, f"{operation.replace('T', '_t')}{x.dim() - 2}d")
        return lambda: function(x, *others, **options)
    return {"median": lambda: x.quantile(0.5, -1), "rfft": lambda: torch.fft.rfft(x)}[operation]


def times_of(run, seconds):
    times, end = [], time.perf_counter() + seconds
    while (start := time.perf_counter()) < end:
        run()
        times.append(1000 * (time.perf_counter() - start))
    return times


def main(folder, operation, options, milliseconds):
    os.chdir(folder)
    inputs, reports = list(np.load("inputs.npz").values()), {}
    for title, module, prepare in ("NumPy", "numpy", in_numpy), ("SciPy", "scipy", in_scipy), ("PyTorch", "torch", in_torch):
        run = importlib.util.find_spec(module) and prepare(operation, json.loads(options), *inputs)
        if not run:
            continue
        name, result = f"{title} {sys.modules[module].__version__}", np.asarray(run())
        np.savez(f"{name}.npz", *([result.real, result.imag] if np.iscomplexobj(result) else [result]))
        times_of(run, float(milliseconds) / 2000)
        reports[name] = times_of(run, float(milliseconds) / 1000)
    print(json.dumps(reports))


main(*sys.argv[1:])
