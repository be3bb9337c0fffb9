"""Times one workload in NumPy and SciPy, for numpy.ts."""

import json
import math
import sys
import time

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, special

request = json.loads(sys.stdin.buffer.readline())


def blackscholes(x, y, z):
    rate, volatility = request["MARKET"]["rate"], request["MARKET"]["volatility"]
    price, strike, years = x + 0.5, y + 0.5, z + 0.25
    deviation = np.sqrt(years) * volatility
    d1 = (np.log(price / strike) + years * (rate + volatility**2 / 2)) / deviation
    return price * special.ndtr(d1) - strike * np.exp(years * -rate) * special.ndtr(d1 - deviation)


def sqdist(x, y):
    difference = x - y
    return difference @ difference


def softmax(x):
    weights = np.exp(x - x.max(1, keepdims=True))
    weights /= weights.sum(1, keepdims=True)
    return weights


def dense(x, w, bias):
    out = x @ w
    out += bias
    return np.maximum(out, 0, out=out)


def conv(x, w):
    windows = sliding_window_view(np.pad(x, [(0, 0), (0, 0), (1, 1), (1, 1)]), (3, 3), axis=(2, 3))
    return w.reshape(64, -1) @ windows.transpose(0, 1, 4, 5, 2, 3).reshape(8, 64 * 9, -1)


def mandelbrot():
    """Drops each point as it escapes."""
    side, steps, left, top, width = (request["MANDELBROT"][key] for key in ("side", "steps", "left", "top", "width"))
    axis = np.arange(side, dtype=np.float32) * (width / side)
    c = ((axis + left) + 1j * (axis[:, None] + top)).ravel()
    z, cells, counts = np.zeros_like(c), np.arange(c.size), np.full(c.size, steps, np.int32)
    for step in range(1, steps):
        z = z * z + c
        inside = z.real**2 + z.imag**2 <= 4
        counts[cells[~inside]] = step
        z, c, cells = z[inside], c[inside], cells[inside]
    return counts


def nbody(x, y, z, mass):
    dx, dy, dz = (along - along[:, None] for along in (x, y, z))
    inverse = 1 / np.sqrt(dx * dx + dy * dy + dz * dz + request["SOFTENING"])
    return (mass * dx * (inverse * inverse * inverse)).sum(1)


PROGRAMS = {
    "chain": lambda x, y: np.tanh(2.5 * x + y) * 0.5 + 1,
    "blackscholes": blackscholes,
    "sqdist": sqdist,
    "colsum": lambda x: x.sum(0),
    "softmax": softmax,
    "matmul": np.matmul,
    "dense": dense,
    "matvec": np.matmul,
    "transpose": lambda x: np.ascontiguousarray(x.T),
    "conv": conv,
    "blur": lambda x, w: ndimage.correlate(x, w)[3:-3, 3:-3],
    "cumsum": np.cumsum,
    "histogram": lambda x: np.bincount((x * 256).astype(np.intp), minlength=256),
    "sort": np.sort,
    "fft2": lambda signal: fft.fft2(signal, workers=-1),
    "mandelbrot": mandelbrot,
    "nbody": nbody,
}

inputs = [
    np.frombuffer(sys.stdin.buffer.read(4 * math.prod(shape)), np.float32).reshape(shape).copy()
    for shape in request["shapes"]
]
if request["workload"] == "fft2":
    inputs = [inputs[0] + 1j * inputs[1]]
program = PROGRAMS[request["workload"]]


def time_for(duration_ms, min_runs):
    times, end = [], time.perf_counter() + duration_ms / 1000
    while len(times) < min_runs or time.perf_counter() < end:
        start = time.perf_counter()
        program(*inputs)
        times.append(1000 * (time.perf_counter() - start))
    return times


first = time_for(request["durationMs"] / 2, 1)[0]
times = time_for(request["durationMs"], 3)
least, low, median, high, most = np.quantile(times, [0, 0.25, 0.5, 0.75, 1])
result = np.asarray(program(*inputs))
results = [result.real, result.imag] if np.iscomplexobj(result) else [result]
reply = {
    "version": f"NumPy {np.__version__}, SciPy {scipy.__version__}",
    "timing": dict(medianMs=median, spreadMs=high - low, minMs=least, maxMs=most, firstMs=first, runs=len(times)),
    "count": len(results),
}
sys.stdout.buffer.write(json.dumps(reply).encode() + b"\n")
for part in results:
    sys.stdout.buffer.write(part.astype(np.float32).tobytes())
