"""Each operation in NumPy and SciPy. A program takes the problem, for its settings, and then the inputs."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, special


def blackscholes(problem, x, y, z):
    rate, volatility = problem.MARKET["rate"], problem.MARKET["volatility"]
    price, strike, years = x + 0.5, y + 0.5, z + 0.25
    deviation = np.sqrt(years) * volatility
    d1 = (np.log(price / strike) + years * (rate + volatility**2 / 2)) / deviation
    return price * special.ndtr(d1) - strike * np.exp(years * -rate) * special.ndtr(d1 - deviation)


def sqdist(_, x, y):
    difference = x - y
    return difference @ difference


def softmax(x):
    weights = x - x.max(-1, keepdims=True)
    np.exp(weights, out=weights)
    weights /= weights.sum(-1, keepdims=True)
    return weights


def matmul(problem, a, b):
    return (a.mT if problem.transposed == "left" else a) @ (b.mT if problem.transposed == "right" else b)


def dense(_, x, w, bias):
    out = x @ w
    out += bias
    return np.maximum(out, 0, out=out)


def conv(problem, x, w):
    stride, padding, groups = problem.stride, problem.padding, problem.groups
    if padding:
        x = np.pad(x, [(0, 0), (0, 0), (padding, padding), (padding, padding)])
    windows = sliding_window_view(x, w.shape[2:], axis=(2, 3))[:, :, ::stride, ::stride]
    return w.reshape(groups, -1, w[0].size) @ windows.transpose(0, 1, 4, 5, 2, 3).reshape(len(x), groups, w[0].size, -1)


def blur(_, x, w):
    inside = tuple(slice(taps // 2, side - (taps - 1) // 2) for side, taps in zip(x.shape, w.shape))
    return ndimage.correlate(x, w)[inside]


def mandelbrot(problem):
    """Drops each point as it escapes."""
    side = problem.side
    steps, left, top, width = (problem.MANDELBROT[key] for key in ("steps", "left", "top", "width"))
    axis = np.arange(side, dtype=np.float32) * (width / side)
    c = ((axis + left) + 1j * (axis[:, None] + top)).ravel()
    z, cells, counts = np.zeros_like(c), np.arange(c.size), np.full(c.size, steps, np.int32)
    for step in range(1, steps):
        z = z * z + c
        inside = z.real**2 + z.imag**2 <= 4
        counts[cells[~inside]] = step
        z, c, cells = z[inside], c[inside], cells[inside]
    return counts


def nbody(problem, x, y, z, mass):
    dx, dy, dz = (along - along[:, None] for along in (x, y, z))
    inverse = 1 / np.sqrt(dx * dx + dy * dy + dz * dz + problem.SOFTENING)
    return (mass * dx * (inverse * inverse * inverse)).sum(1)


def attention(queries, keys, values):
    return softmax(queries / math.sqrt(queries.shape[-1]) @ keys.mT) @ values


def block(problem, x, gain1, shift1, wq, wk, wv, wo, gain2, shift2, w1, bias1, w2, bias2):
    def layer_norm(rows, gain, shift):
        centred = rows - rows.mean(1, keepdims=True)
        return centred / np.sqrt((centred * centred).mean(1, keepdims=True) + problem.EPSILON) * gain + shift

    normal = layer_norm(x, gain1, shift1)
    by_head = ((normal @ w).reshape(len(x), problem.heads, -1).swapaxes(0, 1) for w in (wq, wk, wv))
    y = x + attention(*by_head).swapaxes(0, 1).reshape(x.shape) @ wo
    hidden = layer_norm(y, gain2, shift2) @ w1 + bias1
    return y + (hidden * special.ndtr(hidden)) @ w2 + bias2


def cdist(_, a, b):
    """Through a matmul and in place."""
    squares = (-2 * a) @ b.T
    squares += (a * a).sum(1)[:, None]
    squares += (b * b).sum(1)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def stft(problem, x):
    return np.abs(fft.rfft(sliding_window_view(x, problem.frame)[:: problem.stride], workers=-1))


PROGRAMS = {
    "chain": lambda _, x, y: np.tanh(2.5 * x + y) * 0.5 + 1,
    "blackscholes": blackscholes,
    "sqdist": sqdist,
    "reduce": lambda problem, x: getattr(x, problem.reducer)(problem.axis),
    "softmax": lambda _, x: softmax(x),
    "matmul": matmul,
    "dense": dense,
    "transpose": lambda _, x: np.ascontiguousarray(x.T),
    "conv": conv,
    "blur": blur,
    "cumsum": lambda _, x: np.cumsum(x),
    "histogram": lambda _, x: np.bincount((x * 256).astype(np.intp), minlength=256),
    "sort": lambda _, x: np.sort(x),
    "fft": lambda _, signal: fft.fft(signal, workers=-1),
    "fft2": lambda _, signal: fft.fft2(signal, workers=-1),
    "mandelbrot": mandelbrot,
    "nbody": nbody,
    "attention": lambda _, *operands: attention(*operands),
    "block": block,
    "cdist": cdist,
    "stft": stft,
}
