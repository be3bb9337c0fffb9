"""Writes expected.jsonl: what NumPy and SciPy give for each operation and option of Kenaz.

Run it with `python3 test/numpy/expected.py` after changing a case. The test reads only the file.
Each line is an input with a name, or a Kenaz expression over the inputs with its results.
"""

import functools
import itertools
import json
import pathlib
import warnings

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal, sparse, special

np.seterr(all="ignore")
warnings.simplefilter("ignore", RuntimeWarning)

INTEGERS = {f"{kind}{bits}": np.dtype(f"{kind}{bits // 8}") for bits in (8, 16, 32, 64) for kind in "iu"}
FLOATS = {f"f{bits}": np.dtype(f"f{bits // 8}") for bits in (16, 32, 64)}
DTYPES = {"bool": np.dtype(bool), **INTEGERS, **FLOATS}
NAMES = {dtype: name for name, dtype in DTYPES.items()}
BORDERS = ("constant", "edge", "wrap", "reflect", "symmetric")
SCIPY_MODES = dict(zip(BORDERS, ("grid-constant", "nearest", "grid-wrap", "mirror", "reflect")))

rng = np.random.default_rng(7)
lines = [{"numpy": np.__version__, "scipy": scipy.__version__}]


def encoded(array):
    array = np.asarray(array)
    words = (str(int(x)) if array.dtype.kind != "f" else str(x).removesuffix(".0") for x in array.flat)
    return [NAMES[array.dtype], array.shape, " ".join(words)]


def given(name, array):
    lines.append({"input": name, "is": encoded(array)})
    return array


def case(expression, *results, ulps=0, normwise=False):
    """`ulps` is of each element, or if `normwise` of the largest."""
    allowance = {"ulps": ulps} if ulps else {}
    scale = {"normwise": True} if normwise else {}
    lines.append({"case": expression, "gives": [encoded(result) for result in results], **allowance, **scale})


def whole(name, *shape, dtype=np.float32, low=-9, high=10):
    return given(name, rng.integers(low, high, shape).astype(dtype))


def js(value):
    return json.dumps(value).replace('"', "'")


def operands():
    """For each dtype, two vectors that pair its awkward values."""
    inf, nan = np.inf, np.nan
    pairs = {"bool": [(0, 0), (0, 1), (1, 0), (1, 1)]}
    for name, dtype in FLOATS.items():
        pairs[name] = [(0.3, 0.7), (-0.75, 2), (2.5, -1.5), (-3.5, -3), (7, 0), (-0.0, 5), (0, -2), (1, nan), (nan, 0)]
        pairs[name] += [(-1, inf), (inf, 2), (-inf, inf), (-6, 3), (1, 0.1), (0.001, 0.001), (np.finfo(dtype).max, 2)]
    for name, dtype in INTEGERS.items():
        low, high, bits = np.iinfo(dtype).min, np.iinfo(dtype).max, np.iinfo(dtype).bits
        pairs[name] = [(7, 2), (5, 0), (0, 0), (3, 3), (high, 2), (high, high), (3, bits - 1), (high, bits)]
        pairs[name] += [(-7, 2), (7, -2), (-7, -2), (low, -1), (-1, -3), (-5, bits)] if low else []
    return {
        name: [given(f"{side}_{name}", np.array(column, DTYPES[name])) for side, column in zip("ab", zip(*values))]
        for name, values in pairs.items()
    }


def wrapped(values, dtype):
    return np.array([value % 2**64 for value in values], np.uint64).astype(dtype)


def truncated_quotient(a, b):
    if a.dtype.kind == "f":
        return np.trunc(a / b)
    return wrapped([abs(x) // abs(y) * (1 if x * y > 0 else -1) if y else 0 for x, y in zip(a.tolist(), b.tolist())], a.dtype)


def power(a, b):
    """NumPy refuses negative powers of integers, which Kenaz truncates."""
    if a.dtype.kind == "f":
        return np.power(a, b)
    return np.where((b < 0) & (a != 1) & (a != -1), 0, np.power(a, np.abs(b))).astype(a.dtype)


def elementwise(vectors):
    ordering = dict(minimum=np.minimum, maximum=np.maximum, eq=np.equal, ne=np.not_equal)
    ordering |= dict(lt=np.less, le=np.less_equal, gt=np.greater, ge=np.greater_equal)
    numeric = dict(add=np.add, sub=np.subtract, mul=np.multiply, floorDiv=np.floor_divide, mod=np.mod, rem=np.fmod)
    numeric |= dict(truncDiv=truncated_quotient, neg=np.negative, abs=np.abs, sign=np.sign, square=np.square)
    logic = {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "not": np.invert}
    exact = dict(div=np.divide, reciprocal=np.reciprocal, sqrt=np.sqrt, floor=np.floor, ceil=np.ceil, round=np.rint)
    exact |= dict(trunc=np.trunc, isNaN=np.isnan, isFinite=np.isfinite)
    math = {name: getattr(np, name) for name in "exp expm1 log log2 log10 log1p sin cos tan sinh cosh tanh hypot".split()}
    math |= {f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan tan2 sinh cosh tanh".split()}
    math |= dict(erf=special.erf, sigmoid=special.expit, pow=np.power, rsqrt=np.frompyfunc(lambda x: 1 / np.sqrt(x), 1, 1))

    for name, (a, b) in vectors.items():
        table = ordering | (exact | math if name in FLOATS else logic)
        table |= numeric if name != "bool" else {}
        table |= dict(shl=np.left_shift, shr=np.right_shift, pow=power) if name in INTEGERS else {}
        for op, function in table.items():
            args = (a, b)[: getattr(function, "nin", 2)]
            expression = f"a_{name}.{op}({f'b_{name}' if len(args) == 2 else ''})"
            if name in FLOATS and op in math:
                result = function(*(arg.astype(np.float64) for arg in args)).astype(a.dtype)
                case(expression, result, ulps=2 if name == "f64" else 1)
            elif name == "f16" and op == "truncDiv":
                # An operation on f16 is done in f32, and rounded once.
                case(expression, function(a.astype(np.float32), b.astype(np.float32)).astype(a.dtype))
            else:
                case(expression, function(*args))
        if name != "bool":
            case(f"a_{name}.clamp(1, 4)", np.clip(a, 1, 4))
        case(f"k.where(a_{name}.lt(b_{name}), a_{name}, b_{name})", np.where(a < b, a, b))

    bases = given("bases", np.array([0.999999916949117, 1 + 2**-40, -1 - 2**-30, -1 - 2**-30, 1 + 2**-52]))
    powers = given("powers", np.array([8140254769.79858, -7.1e14, 2**33 + 1, 2**33 + 0.5, 3.2e18]))
    case("bases.pow(powers)", bases**powers, ulps=2)


def saturated(a, dtype):
    """NumPy leaves floats beyond an integer's range unspecified."""
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    return np.array([0 if x != x else int(min(max(x, low), high)) for x in a.tolist()], dtype)


def casts(vectors):
    for (name, (a, _)), (to, dtype) in itertools.product(vectors.items(), DTYPES.items()):
        if to == name:
            continue
        case(f"a_{name}.cast('{to}')", saturated(a, dtype) if name in FLOATS and to in INTEGERS else a.astype(dtype))
        if dtype.itemsize == a.itemsize and "bool" not in (name, to):
            case(f"a_{name}.slice([0, 7]).bitcast('{to}')", a[:7].view(dtype))
    ties = given("ties", np.array([2**53 + 2**29 + 1, 2**24 + 1, 2**24 + 3, -(2**62) - 2**38 - 1], np.int64))
    case("ties.cast('f32')", ties.astype(np.float32))
    halves = given("halves", np.array([65519.9, 65520, 2**-25, 2**-25 * 1.01, 1 + 2**-11, 1 + 2**-11 + 2**-40]))
    case("halves.cast('f16')", halves.astype(np.float16))


def making():
    case("k.tensor([[1, 2], [3, 4]])", np.array([[1, 2], [3, 4]], np.float32))
    case("k.zeros([2, 1])", np.zeros((2, 1), np.float32))
    case("k.ones([3], { dtype: 'u8' })", np.ones(3, np.uint8))
    case("k.full([2], -7, { dtype: 'i64' })", np.full(2, -7, np.int64))
    case("k.eye(3)", np.eye(3, dtype=np.float32))
    for args in [(4,), (2, 6), (9, -3, -4), (3, 1), (0.5, 2, 0.25), (0, 1, 0.3)]:
        is_whole = all(isinstance(arg, int) for arg in args)
        case(f"k.arange({js(args)[1:-1]})", np.arange(*args).astype(np.int32 if is_whole else np.float32), ulps=0 if is_whole else 1)
    for count in (0, 1, 2, 7):
        case(f"k.linspace(-1, 2.5, {count}, {{ dtype: 'f64' }})", np.linspace(-1, 2.5, count), ulps=2, normwise=True)
    case("k.tabulate([2, 3], (i, j) => i.mul(10).sub(j))", np.fromfunction(lambda i, j: 10 * i - j, (2, 3), dtype=np.int32))


def reductions(x, vectors):
    for axis, keep in [(None, False), (0, False), (-1, True), ((0, 2), False), ((-1, 1), True), (None, True)]:
        args = f"{js(axis)}, {{ keepDims: {js(keep)} }}"
        for name in ("sum", "prod", "min", "max", "mean", "variance", "std", "any", "all", "argmin", "argmax"):
            if name.startswith("arg") and isinstance(axis, tuple):
                continue
            result = getattr(np, name.replace("variance", "var"))(x.astype(np.float64), axis, keepdims=keep)
            dtype = {"f": np.float32, "i": np.int32, "b": bool}[result.dtype.kind]
            case(f"x.{name}({args})", result.astype(dtype), ulps=2 if name in ("mean", "variance", "std") else 0)
    case("x.variance(1, { ddof: 1 })", x.astype(np.float64).var(1, ddof=1).astype(np.float32), ulps=2)
    case("x.std(2, { ddof: 1 })", x.astype(np.float64).std(2, ddof=1).astype(np.float32), ulps=2)
    case("x.sum(1, { dtype: 'i8' })", x.astype(np.int8).sum(1, dtype=np.int8))
    case("x.slice([0, 0]).sum(0)", x[:0].sum(0))
    case("x.slice([0, 0]).prod()", x[:0].prod())
    for axis in range(3):
        case(f"x.softmax({axis})", special.softmax(x.astype(np.float64), axis).astype(np.float32), ulps=2)
    for name, (a, _) in vectors.items():
        for op in ("min", "max", "any", "all"):
            case(f"a_{name}.{op}()", getattr(a, op)())
        for op in ("argmin", "argmax"):
            case(f"a_{name}.{op}()", np.int32(getattr(a, op)()))
        if name not in FLOATS:
            dtype = np.int32 if name == "bool" else np.int64 if a.itemsize < 4 else a.dtype
            case(f"a_{name}.sum()", a.sum(dtype=dtype))
            case(f"a_{name}.slice([4, 7]).prod()", a[4:7].prod(dtype=dtype))
            case(f"a_{name}.cumsum()", a.cumsum(dtype=dtype))
            case(f"a_{name}.slice([0, 7]).mean()", np.float32(a[:7].astype(np.float64).mean()), ulps=1)
        case(f"a_{name}.sort()", np.sort(a, kind="stable"))
        case(f"a_{name}.argsort()", np.argsort(a, kind="stable").astype(np.int32))
        descending = len(a) - 1 - np.argsort(a[::-1], kind="stable")[::-1]
        case(f"a_{name}.argsort(-1, {{ descending: true }})", descending.astype(np.int32))
        case(f"a_{name}.sort(-1, {{ descending: true }})", a[descending])
    for axis in (0, 1):
        case(f"x.sort({axis})", np.sort(x, axis))
        case(f"x.argsort({axis})", np.argsort(x, axis, kind="stable").astype(np.int32))


def running(values, axis, exclusive, reverse, accumulate, neutral):
    values = np.moveaxis(np.flip(values, axis) if reverse else values, axis, 0)
    result = accumulate(values)
    result = np.concatenate([np.full_like(result[:1], neutral), result[:-1]]) if exclusive else result
    result = np.moveaxis(result, 0, axis)
    return np.flip(result, axis) if reverse else result


def combinators(x, m):
    row = whole("row", 4)
    case("k.map([x, row], (a, b) => [a.sub(b), a.gt(b)])", x - row, x > row)
    case("m.map((v) => v.mul(v).add(1))", m * m + 1)
    case("k.expr`${m} > 0 ? ${m} * 2 - 1 : abs(${m}) % 4`", np.where(m > 0, m * 2 - 1, np.fmod(abs(m), 4)))
    case("m.map((v) => k.repeat(3, v, (s, i) => s.mul(2).add(i.cast('f32'))))", 8 * m + 4)
    doublings = np.ceil(np.log2(20 / (abs(m) + 1)))
    case("m.map((v) => k.loop(v.abs().add(1), (s) => s.lt(20), (s) => s.mul(2)))", (abs(m) + 1) * 2**doublings)
    case("x.reduce((a, b) => a.maximum(b), -Infinity, { axis: [0, 1], commutative: true })", x.max((0, 1)))

    for axis, exclusive, reverse in itertools.product((0, -1), (False, True), (False, True)):
        options = f"exclusive: {js(exclusive)}, reverse: {js(reverse)}"
        case(f"m.cumsum({axis}, {{ {options} }})", running(m, axis, exclusive, reverse, np.add.accumulate, 0))
        greatest = running(m, axis, exclusive, reverse, np.maximum.accumulate, -np.inf)
        case(f"m.scan((a, b) => a.maximum(b), -Infinity, {{ axis: {axis}, {options} }})", greatest)

    # The maps v -> av + b compose as the matrices [[a, 0], [b, 1]] multiply, which is not commutative.
    scale, shift = whole("scale", 2, 5, dtype=np.int32, low=2), whole("shift", 2, 5, dtype=np.int32)
    matrices = np.stack([scale, 0 * scale, shift, 0 * scale + 1], -1).reshape(2, 5, 2, 2)
    args = "[scale, shift], ([a, b], [c, d]) => [a.mul(c), b.mul(c).add(d)], [1, 0]"
    product = functools.reduce(np.matmul, matrices.reshape(-1, 2, 2))
    case(f"k.reduce({args})", product[0, 0], product[1, 0])
    product = functools.reduce(np.matmul, matrices)
    case(f"k.reduce({args}, {{ axis: 0, keepDims: true }})", product[None, :, 0, 0], product[None, :, 1, 0])
    for reverse in (False, True):
        products = running(matrices, 1, False, reverse, lambda each: np.array([*itertools.accumulate(each, np.matmul)]), 0)
        case(f"k.scan({args}, {{ reverse: {js(reverse)} }})", products[..., 0, 0], products[..., 1, 0])

    places, rows = given("places", np.array([2, 0, 7, 2, -1], np.int32)), whole("rows", 5, 5)
    inside = (places >= 0) & (places < len(m))
    scattered, summed, least = m.copy(), m.copy(), m.copy()
    scattered[places[inside]] = rows[inside]
    np.add.at(summed, places[inside], rows[inside])
    np.minimum.at(least, places[inside], rows[inside])
    case("m.scatter(places, rows)", scattered)
    case("m.reduceByIndex(places, rows, (a, b) => a.add(b), 0)", summed)
    case("m.reduceByIndex(places, rows, (a, b) => a.minimum(b), Infinity)", least)
    case("places.bincount(4)", np.bincount(places[inside], minlength=4).astype(np.int32))
    case("m.reshape([-1]).filter((v) => v.gt(0))", m[m > 0])


def reads(x, m):
    picks = given("picks", np.array([[1, 0], [1, 1]], np.uint8))
    for axis in (0, 1, -1):
        case(f"x.take(picks, {axis})", np.take(x, picks, axis))
    along = whole("along", 4, 2, dtype=np.int64, low=0, high=4)
    case("m.takeAlong(along, 1)", np.take_along_axis(m, along, 1))
    case("m.takeAlong(along.slice(null, [0, 1]), 0)", np.take_along_axis(m, along[:, :1], 0))
    case("k.tabulate([2, 2], (i, j) => m.at(picks.at(i, j), j.add(3)))", m[picks, [3, 4]])

    far = given("far", np.array([-12, -6, -5, -1, 0, 4, 5, 8, 9, 13], np.int32))
    ys = given("ys", np.array([0, 1.25, 2.875, -0.75, 3.625, -2.25, 5.125], np.float32))
    xs = given("xs", np.array([4, 0.375, 3.75, 1, 4.25, -1.625, 7.75], np.float32))
    for border in BORDERS:
        value = {"constant_values": 3} if border == "constant" else {}
        options = f"border: '{border}'{', value: 3' if value else ''}"
        padded = np.pad(m, 20, border, **value)
        case(f"m.slice([0, 3], [0, 2]).pad([[1, 0], [3, 6]], {{ {options} }})", np.pad(m[:3, :2], [(1, 0), (3, 6)], border, **value))
        case(f"m.slice(0, [0, 1]).pad([[2, 2]], {{ {options} }})", np.pad(m[0, :1], 2, border, **value))
        case(f"m.slice(1).take(far, 0, {{ {options} }})", padded[21, far + 20])
        case(f"m.slice(1).takeAlong(far, 0, {{ {options} }})", padded[21, far + 20])
        case(f"far.map((i) => m.at(i, i.neg(), {{ {options} }}))", padded[far + 20, 20 - far])
        for order, name in enumerate(("nearest", "linear")):
            result = ndimage.map_coordinates(m, [ys, xs], order=order, mode=SCIPY_MODES[border], cval=3)
            case(f"k.map([ys, xs], (y, x) => m.sample(y, x, {{ filter: '{name}', {options} }}))", result)
    case("m.pad([[0, 1], [1, 0]])", np.pad(m, [(0, 1), (1, 0)]))


def layout(x, m):
    case("x.reshape([4, -1])", x.reshape(4, -1))
    case("x.transpose()", x.T)
    case("x.stopGradient()", x)
    case("x.transpose([1, 2, 0]).reshape([6, 4])", x.transpose(1, 2, 0).reshape(6, 4))
    case("m.slice(null, [0, 1]).broadcastTo([2, 4, 2])", np.broadcast_to(m[:, :1], (2, 4, 2)))
    case("x.slice([0, 1], null, [0, 1]).squeeze()", x[:1, :, :1].squeeze())
    case("x.slice([0, 1], null, [0, 1]).squeeze(-1)", x[:1, :, :1].squeeze(-1))
    for axis in (0, 1, -1):
        case(f"m.expandDims({axis})", np.expand_dims(m, axis))
        case(f"k.concat([m, m.neg()], {axis})", np.concatenate([m, -m], axis))
        case(f"k.stack([m, m.neg()], {axis})", np.stack([m, -m], axis))
    for axis in (None, 1, (0, -1)):
        case(f"x.flip({js(axis) if axis is not None else ''})", np.flip(x, axis))
    for spec in itertools.product((None, -9, -2, 1, 9), (None, -9, -1, 3), (1, -2)):
        case(f"m.slice(-1, {js(spec)})", m[-1, slice(*spec)])
    case("x.slice(null, -2, [1])", x[:, -2, 1:])
    case("m.windows([3])", sliding_window_view(m, 3, -1))
    case("m.windows([2, 2], { stride: 2 })", sliding_window_view(m, (2, 2))[::2, ::2])
    case("m.windows([2, 2], { stride: [2, 1], dilation: [1, 3] })", sliding_window_view(m, (2, 4))[::2, :, :, ::3])


def spread_out(array, steps):
    """With zeros between the cells of the spatial axes."""
    result = np.zeros([*array.shape[:2], *((np.array(array.shape[2:]) - 1) * steps + 1)], array.dtype)
    result[(..., *(slice(None, None, step) for step in steps))] = array
    return result


def correlated(x, w, stride=1, dilation=1, groups=1, padding="valid", border="constant"):
    """With the channels first, by SciPy."""
    strides, spread = np.broadcast_to(stride, x.ndim - 2), spread_out(w, np.broadcast_to(dilation, x.ndim - 2))
    if padding == "same":
        totals = [max(0, span - (size % step or step)) for size, span, step in zip(x.shape[2:], spread.shape[2:], strides)]
        padding = [(total // 2, total - total // 2) for total in totals]
    x = np.pad(x, [(0, 0), (0, 0), *np.broadcast_to(0 if padding == "valid" else padding, (x.ndim - 2, 2))], border)
    pairs = lambda image: zip(np.repeat(np.split(image, groups), len(w) // groups, 0), spread)
    kept = (0, *(slice(None, None, step) for step in strides))
    return np.array([[signal.correlate(part, kernel, "valid", "direct")[kept] for part, kernel in pairs(image)] for image in x])


def algebra(x, m, vectors):
    row, batch = x[0, 0], whole("batch", 3, 1, 4, 2)
    case("x.matmul(m)", x @ m)
    case("x.matmul(batch)", x @ batch)
    case("x.matmul(x.slice(0, 0))", x @ row)
    case("x.slice(0, 0).matmul(batch)", row @ batch)
    case("x.slice(0, 0).matmul(x.slice(0, 0))", row @ row)
    for name in INTEGERS:
        a, b = vectors[name]
        case(f"a_{name}.matmul(b_{name})", a @ b)
    for name in ("f16", "f64"):
        case(f"m.cast('{name}').matmul(m.transpose().cast('{name}'))", (m @ m.T).astype(FLOATS[name]))

    kernel, images, filters = whole("kernel", 2, 3), whole("images", 2, 2, 4, 3), whole("filters", 4, 2, 2, 2)
    options = [{}, {"stride": 2}, {"stride": [1, 2]}, {"dilation": 2}, {"dilation": [2, 1]}, {"padding": 1}]
    options += [{"padding": [[0, 2], [1, 0]]}, {"padding": "same", "stride": [2, 3]}, {"padding": "same", "dilation": [3, 2]}]
    for each in options + [{"padding": "same", "border": border} for border in BORDERS]:
        case(f"m.conv2d(kernel, {js(each)})", correlated(m[None, None], kernel[None, None], **each)[0, 0])
    for each in [{}, {"groups": 2}, {"padding": "same", "stride": 2, "dilation": [2, 1], "border": "wrap"}]:
        channels = 2 // each.get("groups", 1)
        cut, result = f"filters.slice(null, [0, {channels}])", correlated(images, filters[:, :channels], **each)
        case(f"images.conv2d({cut}, {js(each)})", result)
        moved = f"images.transpose([0, 2, 3, 1]).conv2d({cut}.transpose([2, 3, 1, 0]), {js(each | {'layout': 'NHWC'})})"
        case(moved, result.transpose(0, 2, 3, 1))


def fourier(m):
    def transform(expression, result, dtype):
        case(f"Object.values(k.{expression})", result.real.astype(dtype), result.imag.astype(dtype), ulps=8, normwise=True)

    re, im = whole("re", 67), whole("im", 67)
    z = re.astype(np.float64) + 1j * im.astype(np.float64)
    for length in (1, 2, 7, 12, 16, 67):
        transform(f"fft({{ re: re.slice([0, {length}]), im: im.slice([0, {length}]) }})", np.fft.fft(z[:length]), np.float32)
    transform("ifft({ re: re.slice([0, 9]).cast('f64'), im: im.slice([0, 9]).cast('f64') })", np.fft.ifft(z[:9]), np.float64)
    wide = m.astype(np.float64)
    transform("fft({ re: m }, 0)", np.fft.fft(wide, axis=0), np.float32)
    transform("ifft({ re: m }, 0)", np.fft.ifft(wide, axis=0), np.float32)
    transform("fft2({ re: m })", np.fft.fft2(wide), np.float32)
    transform("ifft2({ re: m, im: m.abs() })", np.fft.ifft2(wide + 1j * abs(wide)), np.float32)


def updates(x, m):
    given("two", np.int32(2))
    case("x.slice(null, two)", x[:, 2])
    case("x.slice(1, [null, null, -1], two.cast('u8'))", x[1, ::-1, 2])
    case("m.slice({ start: two, size: 2 }, { start: two.sub(1).cast('i64'), size: 4 })", m[2:4, 1:5])
    case("m.slice({ start: -3, size: 2 }, two)", m[-3:-1, 2])
    parts = {
        "[two]": np.s_[2],
        "[null, -1]": np.s_[:, -1],
        "[two, two]": np.s_[2, 2],
        "[[3, 0, -2], [1, null, 3]]": np.s_[3:0:-2, 1::3],
        "[[1, 3], { start: two, size: 3 }]": np.s_[1:3, 2:5],
        "[[2, 2]]": np.s_[2:2],
        "[]": np.s_[...],
    }
    for specs, part in parts.items():
        shifted, constant = m.copy(), m.copy()
        shifted[part], constant[part] = m[part] + 100, 7
        case(f"[m.with({specs}, m.slice(...{specs}).add(100)), m.with({specs}, 7)]", shifted, constant)

    i, j = given("down", np.array([[1], [0], [1]], np.int32)), given("across", np.array([2, 0], np.uint8))
    values = given("cells", np.arange(24, dtype=np.float32).reshape(3, 2, 4))
    scattered, summed, most = x.copy(), x.copy(), m.copy()
    scattered[i, j] = values
    np.add.at(summed, (i, j), values)
    np.maximum.at(most, (i, j), values[..., 0])
    case("x.scatter([down, across], cells)", scattered)
    case("x.reduceByIndex([down, across], cells, (a, b) => a.add(b), 0)", summed)
    case("m.reduceByIndex([down, across], cells.slice(null, null, 0), (a, b) => a.maximum(b), -Infinity)", most)


def selections(x):
    long = whole("long", 2, 300, low=-40, high=40)
    for name, array, count, axis in (("x", x, 2, -1), ("x", x, 3, 1), ("x", x, 1, 0), ("long", long, 5, 1)):
        for smallest in (False, True):
            order = np.argsort(array if smallest else -array, axis, kind="stable").take(range(count), axis)
            call = f"Object.values({name}.topK({count}, {axis}, {js({'smallest': smallest})}))"
            case(call, np.take_along_axis(array, order, axis), order.astype(np.int32))


def rearranging(x, m):
    empty = given("empty", np.zeros((2, 0, 3), np.float32))
    for shift, axis in [(1, None), (-7, None), (2, 1), (-1, -1), (3, 2), (9, 0), (0, 0), ((1, -2), (0, 2)), (1, (0, 1)), ((1, 2), 2)]:
        case(f"x.roll({js(shift)}, {js(axis)})", np.roll(x, shift, axis))
    case("m.roll(two, 1)", np.roll(m, 2, 1))
    case("m.roll([two.neg().cast('i8'), two.mul(9).cast('u64')], [0, 1])", np.roll(m, (-2, 18), (0, 1)))
    case("[empty.roll(1, 1), empty.roll(1, 2), empty.roll(1), two.roll(3)]", empty, empty, empty, np.int32(2))
    for times in (2, [2, 1], [1, 3], [2, 1, 2], [0, 2], []):
        case(f"m.tile({js(times)})", np.tile(m, times))
    case("[two.tile([2, 3]), empty.tile(2)]", np.tile(np.int32(2), (2, 3)), np.tile(empty, 2))
    for counts, axis in [(2, 0), (3, -1), (0, 1), ([2], 1), ([0, 3, 1, 0], 0), ([0, 0, 0, 0], 0), ([1, 0, 0, 2, 4], 1)]:
        result = np.repeat(m, counts, axis)
        case(f"[m.repeatEach({counts}, {axis}), m.repeatEach(k.tensor({counts}, {{ dtype: 'u8' }}), {axis})]", result, result)
    case("[empty.repeatEach([], 1), empty.repeatEach(two, 1), empty.repeatEach([1, 2])]", empty, empty, empty.repeat([1, 2], 0))
    for where, axis in [(2, 0), (1, 1), (5, -1), ([1, 3], 0), ([], 0), ([0, 2, 2, 9], 1), ([3, 1, -1], 1)]:
        case(f"m.split({where}, {axis})", *np.split(m, where, axis))
    case("empty.split(3, 1)", *np.split(empty, 3, 1))
    for by in (0, 1, -2, 3, -3, 9):
        case(f"[x.diagonal({by}), x.tril({by}), x.triu({by})]", x.diagonal(by, 1, 2), np.tril(x, by), np.triu(x, by))
    for by in (0, 2, -1):
        case(f"[k.diag(m.slice(0), {by}), k.diag(m, {by})]", np.diag(m[0], by), np.array([np.diag(row, by) for row in m]))
    case("[empty.diagonal(), empty.tril()]", empty.diagonal(0, 1, 2), empty)
    case("k.diag(empty.slice(0, null, 0), 1)", np.diag(empty[0, :, 0], 1))
    for axis in range(3):
        case(f"[x.diff({axis}), empty.diff({axis})]", np.diff(x, axis=axis), np.diff(empty, axis=axis))
        case(f"[x.cumprod({axis}), empty.cumprod({axis})]", x.cumprod(axis), empty)
    case("[x.diff(), x.slice([1]).diff(0), x.cumprod()]", np.diff(x), np.diff(x[1:], axis=0), x.cumprod(-1))
    case("m.cumprod(0, { exclusive: true, reverse: true })", running(m, 0, True, True, np.multiply.accumulate, 1))
    return empty


def awkward(vectors):
    for name, (a, b) in vectors.items():
        case(f"[a_{name}.diff(), k.diag(a_{name}.slice([-9]))]", np.diff(a), np.diag(a[-9:]))
        values, counts = np.unique(np.tile(a, 2)[1:], return_counts=True)
        # Of the two zeros, the first stands for both.
        values = np.where(values == 0, a[a == 0][0], values)
        case(f"Object.values(a_{name}.tile(2).slice([1]).unique())", values, counts.astype(np.int32))
        case(f"a_{name}.nonzero()", *np.int32(a.nonzero()))
        for side in ("left", "right"):
            case(f"a_{name}.sort().searchSorted(b_{name}, {{ side: '{side}' }})", np.int32(np.sort(a).searchsorted(b, side)))
        if name not in FLOATS:
            dtype = np.int32 if name == "bool" else np.int64 if a.itemsize < 4 else a.dtype
            case(f"a_{name}.flip().cumprod()", a[::-1].cumprod(dtype=dtype))
            case(f"a_{name}.median()", np.float32(np.median(a.astype(np.float64))))


def statistics(x, empty):
    inf, nan = np.inf, np.nan
    edges = given("edges", np.float32([[1, inf, inf, 2], [-inf] * 4, [0, nan, 1, 2], [900, 900, -inf, 0], [-900, -901, -902, -903]]))
    arrays = dict(x=x, edges=edges, empty=empty)
    axes = [("x", None), ("x", 1), ("x", (2, 0)), ("edges", 1), ("empty", 1), ("empty", 2)]
    for (name, axis), keep in itertools.product(axes, (False, True)):
        args, wide = f"{js(axis)}, {{ keepDims: {js(keep)} }}", arrays[name].astype(np.float64)
        case(f"{name}.logSumExp({args})", np.float32(special.logsumexp(wide, axis, keepdims=keep)), ulps=2)
        case(f"{name}.median({args})", np.float32(np.median(wide, axis, keepdims=keep)))
    for name, axis in [("x", 0), ("x", -1), ("edges", 1)]:
        # Near 0 a result carries the rounding of a sum that is near 1.
        case(f"{name}.logSoftmax({axis})", np.float32(special.log_softmax(arrays[name].astype(np.float64), axis)), ulps=32)
    for q, axis in itertools.product((0, 0.3, 1, [0.9, 0.25], []), (None, -1, (0, 1))):
        case(f"x.quantile({q}, {js(axis)})", np.float32(np.quantile(x.astype(np.float64), q, axis)), ulps=2, normwise=True)
    case("x.quantile(k.tensor([[0.125], [1]]), 1, { keepDims: true })", np.quantile(x, np.float32([[0.125], [1]]), 1, keepdims=True))
    case("edges.slice(2).quantile([0, 1])", np.quantile(edges[2], np.float32([0, 1])))

    # Rows this long are selected from, and not sorted.
    at = np.arange(66000)
    case("k.arange(66000).mul(37).mod(66000).cast('f32').median()", np.median(np.float32(at * 37 % 66000)))
    case("k.arange(66000).mod(251).cast('i8').quantile(0.4)", np.float32(np.quantile(np.int8(at % 251), 0.4)))


def searches(x, m, empty):
    case("[...x.nonzero(), ...empty.nonzero(), ...m.gt(99).nonzero()]", *np.int32(x.nonzero()), *np.zeros((5, 0), np.int32))
    for name, array in (("x", x), ("empty", empty), ("two", np.int32(2))):
        values, counts = np.unique(array, return_counts=True)
        case(f"Object.values({name}.unique())", values, counts.astype(np.int32))
    for length, side in itertools.product((0, 1, 2, 7, 8), ("left", "right")):
        places = np.sort(m.ravel()[:length]).searchsorted(m, side)
        case(f"m.reshape([-1]).slice([0, {length}]).sort().searchSorted(m, {{ side: '{side}' }})", np.int32(places))
    case("[k.arange(5).searchSorted(3), k.arange(5).searchSorted([9, 1])]", np.int32(3), np.int32([5, 1]))

    inf, nan = np.inf, np.nan
    at = given("at", np.array([[-inf, -1, 0, 0.25, 1, 1.5], [2, 3, 4, 5, inf, nan]]))
    tables = [([0, 1, 2, 4], [3, -1, 0, 8]), ([0, 1, 1, 4], [3, -1, 2, 8]), ([0, 1, 2, 4], [1, inf, inf, 2]), ([1], [7])]
    tables += [([0, 0, 4, 4], [1, 2, 3, 4]), ([-inf, 1, 2, inf], [0, 1, 2, 2]), ([0, 1, 2, 4], [1, nan, 2, 3])]
    for knots in tables:
        args = ", ".join(f"k.tensor({js(each)}, {{ dtype: 'f64' }})" for each in knots)
        case(f"k.interp(at, {args})", np.interp(at, *knots))
    case("k.interp(0.5, k.tensor([0, 2]), k.tensor([4, 8]))", np.float32(5))


def segments():
    values = whole("values", 100, 2)
    for offsets in ([0, 100], [0, 0, 1, 32, 32, 33, 64, 99, 100, 100], [5, 7, 70], [31, 97], [40]):
        runs = [values[start:end] for start, end in zip(offsets, offsets[1:])]
        reduced = lambda function: np.float32([function(run) for run in runs]).reshape(-1, 2)
        case(f"values.reduceSegments({offsets}, (a, b) => a.add(b), 0)", reduced(lambda run: run.sum(0)))
        case(f"values.reduceSegments({offsets}, (a, b) => a.maximum(b), -Infinity)", reduced(lambda run: run.max(0, initial=-np.inf)))
        first = reduced(lambda run: run[0] if len(run) else [99, 99])
        case(f"values.slice(null, 0).reduceSegments({offsets}, (a, b) => k.where(a.eq(99), b, a), 99)", first[:, 0])
    case("x.slice([0, 0]).reduceSegments([0, 0, 0], (a, b) => a.mul(b), 1)", np.ones((2, 3, 4), np.float32))
    matrix, vector = sparse.csr_matrix(np.float32(np.tril(rng.integers(-2, 3, (20, 20))))), whole("vector", 20)
    for name in ("data", "indices", "indptr"):
        given(name, getattr(matrix, name))
    case("data.mul(vector.take(indices)).reduceSegments(indptr, (a, b) => a.add(b), 0)", matrix @ vector)


def einsums(vectors):
    sizes = dict(a=2, b=3, c=4, d=2, e=3, B=2, o=1, z=0)
    specs = "ab ba ab->ba ab-> aa aa->a aba->ba aaa->a abab->ba a,a a,b ab,bc ab,cb->ca ab,ab->ab ab,ab->b Ba,ab cab,cbd->dca"
    specs += " ,ab -> , az,zb az,zb->z ao,ob abc,de->a aab,bcc->ca ab,bc,cd a,ab,b ab,ac,ad->bcd ab,bc,ca ab,bc,cd,de,ea->c"
    specs += " ab,bc,cd,de,ea,ab,bc,cd,de,ea->a"
    cases = [(spec, [[sizes[letter] for letter in term] for term in spec.split("->")[0].split(",")]) for spec in specs.split()]
    cases += [("...ab,...bc", [[2, 1, 2, 3], [3, 3, 2]]), ("a...,a...->...", [[2, 3], [2, 2, 1]]), ("a...a", [[2, 3, 2]])]
    cases += [(" ... a , a -> a ... ", [[2, 3, 2], [2]]), ("...a->a", [[3]]), ("a->...a", [[3]]), ("ab,ab->a", [[2, 1], [1, 3]])]
    cases += [("ab,bc", [[2, 1], [3, 2]]), ("a,a", [[1], [0]]), ("ab,bc,b", [[2, 1], [1, 2], [3]]), ("bij,bjk->kib", [[2, 16, 1], [2, 1, 16]])]
    pool = whole("pool", 50, low=-2, high=3)
    for spec, shapes in cases:
        cuts = [(nth, nth + int(np.prod(shape)), shape) for nth, shape in enumerate(shapes)]
        args = ", ".join(f"pool.slice([{start}, {end}]).reshape({shape})" for start, end, shape in cuts)
        result = np.einsum(spec, *(pool[start:end].reshape(shape) for start, end, shape in cuts))
        # The sign of a zero depends on the order of the sums, and adding 0 removes it.
        case(f"k.einsum('{spec}', {args}).add(0)", result + 0)
    for name in ("i8", "u32", "i64"):
        case(f"k.einsum('i,i,j->', a_{name}, b_{name}, a_{name})", np.einsum("i,i,j->", *vectors[name], vectors[name][0]))


def transposed(x, w, stride=1, dilation=1, groups=1, padding="valid", outputPadding=0):
    """A full convolution of the spread input, with the padding cut off."""
    strides, dilations, extras = (np.broadcast_to(each, x.ndim - 2) for each in (stride, dilation, outputPadding))
    images, filters = spread_out(x, strides), spread_out(w, dilations)
    parts = lambda image: zip(np.split(image, groups), np.split(filters, groups))
    convolved = lambda channel, kernels: np.array([signal.convolve(channel, each, "full", "direct") for each in kernels])
    full = np.array([np.concatenate([sum(map(convolved, *part)) for part in parts(image)]) for image in images])
    if padding == "same":
        padding = [(max(0, total // 2), total - max(0, total // 2)) for total in np.array(filters.shape[2:]) - strides]
    cuts = np.broadcast_to(0 if padding == "valid" else padding, (x.ndim - 2, 2))
    kept = [slice(before, size - after + extra) for size, (before, after), extra in zip(full.shape[2:], cuts, extras)]
    return np.pad(full, [(0, 0), (0, 0)] + [(0, 9)] * len(kept))[(..., *kept)]


def convolutions():
    volume, taps = whole("volume", 2, 4, 5, 2, 3, low=-3, high=4), whole("taps", 4, 4, 5, 2, 3, low=-3, high=4)
    steps = [(3, 2, 1), (2, 3, 1), (2, 1, 2), (3, 2, 2), (3, 3, 2), (2, 2, 3), (3, 4, 2)]
    cases = [(1, size, dict(stride=stride, dilation=dilation)) for size, stride, dilation in steps]
    cases += [(1, 4, dict(stride=2, padding=1)), (1, 5, dict(stride=3, padding=[[4, 0]])), (1, 1, dict(stride=2, groups=2))]
    cases += [(1, size, dict(stride=stride, padding="same")) for size, stride in [(4, 1), (3, 2), (5, 2), (1, 3)]]
    cases += [(1, 3, dict(stride=3, padding=padding, outputPadding=2)) for padding in (0, 1)]
    cases += [(1, 2, dict(dilation=2, outputPadding=1)), (3, 2, {}), (3, 3, dict(stride=2, padding="same", groups=4))]
    cases += [(2, 3, dict(stride=[2, 1], dilation=[1, 2], padding=[[1, 0], [1, 1]], groups=2))]
    for rank, size, options in cases:
        channels, dropped = 4 // options.get("groups", 1), (0,) * (3 - rank)
        image, kernel = volume[(..., *dropped)], taps[(slice(None), slice(channels), slice(size), ..., *dropped)]
        rest = [None] * (rank - 1) + [*dropped]
        x, w = f"volume.slice({js([None] * 3 + rest)[1:-1]})", f"taps.slice({js([None, [0, channels], [0, size]] + rest)[1:-1]})"
        results = {"convTranspose": transposed(image, kernel, **options)}
        if "outputPadding" not in options:
            results["conv"] = correlated(image, kernel, **options)
        last, filter_last = [0, *range(2, rank + 2), 1], [*range(2, rank + 2), 1, 0]
        for name, result in results.items():
            moved = f"{x}.transpose({last}).{name}({w}.transpose({filter_last}), {js(options | {'layout': 'channelsLast'})})"
            case(f"[{x}.{name}({w}, {js(options)}), {moved}]", result, result.transpose(last))
    wrapped = correlated(volume, taps, padding=[[1, 1], [0, 2], [0, 0]], border="wrap")
    case("volume.conv(taps, { padding: [1, [0, 2], 0], border: 'wrap' })", wrapped)
    case("volume.slice([0, 0]).convTranspose(taps, { stride: 2 })", transposed(volume, taps, 2)[:0])


def real_fourier(x):
    samples = whole("samples", 2, 74)
    cases = [(f"samples.slice(null, [0, {length}])", samples[:, :length], -1) for length in (1, 2, 3, 4, 6, 9, 64, 74)]
    for name, array, axis in cases + [("x", x, 0), ("x", x, 1)]:
        result = np.fft.rfft(array.astype(np.float64), axis=axis)
        case(f"Object.values(k.rfft({name}, {axis}))", np.float32(result.real), np.float32(result.imag), ulps=8, normwise=True)
    case("Object.values(k.rfft(empty.slice(null, null, [0, 2])))", *np.zeros((2, 2, 0, 2), np.float32))
    for length, axis in [(None, -1), (1, -1), (2, -1), (4, -1), (7, -1), (10, -1), (34, -1), (None, 1), (3, 0)]:
        result = np.fft.irfft(x.astype(np.float64) + 1j * np.flip(x), length, axis)
        case(f"k.irfft({{ re: x.cast('f64'), im: x.flip().cast('f64') }}, {js(length)}, {axis})", result, ulps=8, normwise=True)


def main():
    vectors = operands()
    x, m = whole("x", 2, 3, 4, low=-2, high=4), whole("m", 4, 5)
    elementwise(vectors)
    casts(vectors)
    making()
    reductions(x, vectors)
    combinators(x, m)
    reads(x, m)
    layout(x, m)
    algebra(x, m, vectors)
    fourier(m)
    updates(x, m)
    selections(x)
    empty = rearranging(x, m)
    awkward(vectors)
    statistics(x, empty)
    searches(x, m, empty)
    segments()
    einsums(vectors)
    convolutions()
    real_fourier(x)
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
    pathlib.Path(__file__).with_suffix(".jsonl").write_text(text)


main()
