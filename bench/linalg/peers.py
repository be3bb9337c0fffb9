"""Checks Kenaz's results of one call, and times NumPy or SciPy on the same operands.

Usage: peers.py numpy|scipy CALL FILE MILLISECONDS. The archive has operand0, result0 and so on.
It prints the time of each run as JSON, or fails if a result is not backward stable.
"""

import json
import sys
import time

import numpy as np


def transposed(a):
    return a.swapaxes(-1, -2)


def size(a):
    return np.linalg.norm(a, axis=(-2, -1))


def misfit(a, product):
    return size(a - product) / size(a)


def skew(q):
    return np.abs(transposed(q) @ q - np.eye(q.shape[-1]))


ERRORS = {
    "solve": lambda a, b, x: [size(a @ x - b) / (size(a) * size(x))],
    "cholesky": lambda a, low: [misfit(a, np.tril(low) @ transposed(low))],
    "qr": lambda a, q, r: [misfit(a, q @ np.triu(r)), skew(q)],
    "eigh": lambda a, w, v: [misfit(a, v * w[..., None, :] @ transposed(v)), skew(v)],
    "svd": lambda a, u, s, vt: [misfit(a, u * s[..., None, :] @ vt), skew(u), skew(vt)],
}


def numpy_calls():
    return {**vars(np.linalg), "svd": lambda a: np.linalg.svd(a, full_matrices=False)}


def scipy_calls():
    from scipy import linalg

    fast = {"check_finite": False}

    def solve(a, b):
        # Unlike solve, this does not estimate the condition number.
        if a.ndim == 2:
            return linalg.lu_solve(linalg.lu_factor(a, **fast), b, **fast)
        return linalg.solve(a, b, assume_a="general", **fast)

    return {
        "solve": solve,
        "cholesky": lambda a: linalg.cholesky(a, lower=True, **fast),
        "qr": lambda a: linalg.qr(a, mode="economic", **fast),
        "eigh": lambda a: linalg.eigh(a, driver="evd", **fast),
        "svd": lambda a: linalg.svd(a, full_matrices=False, **fast),
    }


def times_of(call, operands, milliseconds):
    times = []
    while sum(times) < milliseconds or len(times) < 3:
        start = time.perf_counter()
        call(*operands)
        times.append(1e3 * (time.perf_counter() - start))
    return times


peer, name, path, milliseconds = sys.argv[1:]
arrays = dict(np.load(path))
operands = [array for key, array in arrays.items() if key.startswith("operand")]
call = {"numpy": numpy_calls, "scipy": scipy_calls}[peer]()[name]
call(*operands)
times = times_of(call, operands, float(milliseconds))

bound = 4 * np.finfo(operands[0].dtype).eps * operands[0].shape[-1]
for error in ERRORS[name](*(array.astype(np.float64) for array in arrays.values())):
    if not error.max() < bound:
        sys.exit(f"Kenaz's {name} has an error of {error.max()}, over the bound of {bound}.")
print(json.dumps(times))
