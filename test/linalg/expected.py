"""Writes NumPy's and SciPy's results for each call of k.linalg to expected.jsonl, which numpy.test.ts reads."""

import json
from pathlib import Path

import numpy as np
import scipy.linalg

np.seterr(all="ignore")
rng = np.random.default_rng(0)
la = np.linalg
lines = []


def encoded(array):
    array = np.asarray(array)
    words = (repr(x).removesuffix(".0") for x in array.ravel().tolist())
    return [{"f": "f64", "i": "i32"}[array.dtype.kind], array.shape, " ".join(words)]


def case(call, fn, *operands, **options):
    """An exception is kept as the code of the error that Kenaz should give."""
    line = {"call": call, "operands": [encoded(np.asarray(each, float)) for each in operands], "options": options}
    try:
        results = fn(*(np.asarray(each, float) for each in operands), **options)
        line["gives"] = [encoded(each) for each in (results if isinstance(results, tuple) else [results])]
    except la.LinAlgError:
        line["throws"] = "VALUE"
    except ValueError:
        line["throws"] = "SHAPE"
    lines.append(json.dumps(line, separators=(",", ":")).replace("Infinity", "1e999"))


def drawn(*shape):
    return rng.uniform(-2, 2, shape).round(2)


def batched(fn, signature):
    return np.vectorize(fn, signature=signature)


def lu(a):
    if a.ndim > 2:
        return batched(lu, "(m,n)->(m,n),(m)")(a)
    factors, swaps = scipy.linalg.lu_factor(a)
    permutation = np.arange(len(a))
    for row, other in enumerate(swaps):
        permutation[[row, other]] = permutation[[other, row]]
    return factors, permutation


def signs(rows):
    """Kenaz makes the largest entry of each vector positive."""
    return np.sign(rows.max(-1, initial=0) + rows.min(-1, initial=0))


def eigh(a):
    values, vectors = la.eigh(a)
    return values, vectors * signs(vectors.mT)[..., None, :]


def svd(a):
    u, s, vt = la.svd(a, full_matrices=False)
    flips = signs(vt if a.shape[-2] >= a.shape[-1] else u.mT)
    return u * flips[..., None, :], s, vt * flips[..., None]


def lstsq(a, b):
    return batched(lstsq, "(m,n),(m,r)->(n,r)")(a, b) if max(a.ndim, b.ndim) > 2 else la.lstsq(a, b)[0]


def norm(t, axis=None, keepDims=False, **ord):
    return la.norm(t, axis=tuple(axis) if isinstance(axis, list) else axis, keepdims=keepDims, **ord)


def triangular(a, b, **lower):
    return scipy.linalg.solve_triangular(a, b, check_finite=False, **lower)


SINGULAR = [[1, 2, 3], [2, 4, 6], [1, 0, 1]]
TIES = [[1, 1, 1, 1], [-1, 1, -1, 1], [2, 2, -2, -2], [-2, 2, 2, -2]]
NAN = [[2, np.nan], [np.nan, 3]]
EMPTY = [np.zeros(shape) for shape in [(0, 0), (0, 2, 2), (2, 0, 0)]]
SQUARE = [drawn(1, 1), drawn(4, 4), drawn(2, 1, 3, 3), drawn(1, 2, 2), *EMPTY]
OBLONG = [drawn(5, 2), drawn(2, 2, 4), np.zeros((0, 3)), np.zeros((3, 0))]

for a in [*SQUARE, SINGULAR, TIES, NAN, np.zeros((2, 2)), [[0, 1], [1, 0]], np.diag([1e200, 1e200, -1e-300, 1e-90])]:
    case("det", la.det, a)
    case("inv", la.inv, a)
    # NumPy gives a sign of 1 beside a NaN. JAX gives NaN, as Kenaz does.
    if a is not NAN:
        case("slogdet", lambda a: tuple(la.slogdet(a)), a)
case("det", la.det, np.diag([1e200, 1e200]))
case("det", la.det, np.diag([np.inf, -2]))

for a in SQUARE:
    case("cholesky", la.cholesky, a + 7 * np.eye(a.shape[-1]))
for a in [[[4, np.nan], [2, 5]], NAN, [[1, 2], [2, 1]], [[1, 1], [1, 1]], [[-1]]]:
    case("cholesky", la.cholesky, a)

for a in [*SQUARE[:5], *OBLONG, SINGULAR, TIES, [[0, 1], [0, 2]]]:
    case("lu", lu, a)
for a in [*SQUARE, *OBLONG, TIES, np.eye(3), np.zeros((3, 2)), [[0, 1], [0, 2], [0, 2]], NAN]:
    case("qr", lambda a: tuple(la.qr(a)), a)
for a in [*SQUARE, np.diag([3, 1, 2]), [[2, np.nan], [1, 5]], [[4, 1, 0], [1, np.nan, 1], [0, 1, 3]]]:
    case("eigh", eigh, a)
for a in [*SQUARE, *OBLONG, np.diag([1, -3, 2]), NAN]:
    case("svd", svd, a)

SYSTEMS = [((3, 3), (3,)), ((3, 3), (3, 2)), ((2, 2, 2), (2,)), ((2, 2, 2), (2, 2)), ((2, 2), (3, 2, 1))]
SYSTEMS += [((1, 2, 2), (2, 3, 2, 2)), ((2, 1, 2, 2), (3, 2, 1)), ((0, 0), (0, 2)), ((2, 2), (2, 0))]
for a, b in [*SYSTEMS, ((0, 2, 2), (2,)), ((2, 2), (0, 2, 1)), ((2, 2), (3,)), ((2, 2, 2), (3, 2, 1))]:
    case("solve", la.solve, drawn(*a), drawn(*b))
for a, b in [(SINGULAR, [1, 2, 3]), (NAN, [1, 2]), ([[2, 1], [1, 3]], [[np.nan, 1], [1, 2]])]:
    case("solve", la.solve, a, b)

for a, b in SYSTEMS:
    case("solveTriangular", triangular, drawn(*a), drawn(*b), lower=len(b) % 2 == 1)
for a in [[[2, 1], [np.nan, 4]], [[2, 1], [0, 0]]]:
    case("solveTriangular", triangular, a, [1, 2])

for a, b in [((5, 2), (5,)), ((2, 4), (2, 3)), ((2, 4, 2), (4, 1)), ((3, 2), (2, 3, 1)), ((0, 2), (0,)), ((2, 0), (2, 1))]:
    case("lstsq", lstsq, drawn(*a), drawn(*b))
for a in [SINGULAR, np.ones((3, 5)), np.zeros((3, 2)), np.diag([1, 1e-15, 1e-16]), [[np.nan], [1], [2]]]:
    case("lstsq", lstsq, a, [1, 2, 4])

cube = drawn(2, 3, 2)
for ord in [0, 1, 2, 3, 0.5, -1, -2.5, np.inf, -np.inf]:
    for t in [[3, -4, 0.5], [0, 2], [], [1, np.nan], [-np.inf, 1]]:
        case("norm", norm, t, ord=ord)
    case("norm", norm, cube, ord=ord, axis=-2)
for ord in ["fro", "nuc", 1, -1, 2, -2, np.inf, -np.inf]:
    for t in [cube[0], np.zeros((0, 3)), np.zeros((3, 0))]:
        case("norm", norm, t, ord=ord)
    case("norm", norm, cube, ord=ord, axis=[2, 1], keepDims=ord == 2)
for t, options in [(cube, {}), (cube, {"keepDims": True}), (cube, {"axis": [0, 2]}), (cube, {"ord": 2}), (-3, {})]:
    case("norm", norm, t, **options)

Path(__file__).with_name("expected.jsonl").write_text("\n".join(lines) + "\n")
