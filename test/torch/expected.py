"""Writes expected.jsonl: PyTorch's gradients at ties, edges and poles, and through each kind of operation.

Run it with `npm run test:torch` after changing a case. The test reads only the file.
Each line is a Kenaz expression in `a`, `b` and `c`, their f64 values, a cotangent, and the gradient by each.
"""

import json
import math
import pathlib

import torch
import torch.nn.functional as F

inf, nan = math.inf, math.nan
torch.manual_seed(7)
lines = [{"torch": torch.__version__}]


def encoded(tensor):
    return [list(tensor.shape), " ".join(repr(x).removesuffix(".0") for x in tensor.flatten().tolist())]


def whole(*shape, low=-3, high=4):
    return torch.randint(low, high, shape)


def case(expression, function, *inputs):
    inputs = [torch.as_tensor(each, dtype=torch.float64).clone().requires_grad_() for each in inputs]
    result = function(*inputs)
    cotangent = whole(*result.shape, low=1).double()
    gradients = torch.autograd.grad(result, inputs, cotangent)
    listed = lambda tensors: [encoded(each) for each in tensors]
    lines.append({"case": expression, "at": listed(inputs), "cotangent": encoded(cotangent), "gives": listed(gradients)})


def elementwise():
    anywhere = [0.0, -0.0, 0.5, -0.5, 1, -1, 2.5, -7]
    points = dict.fromkeys("neg abs sign square reciprocal exp expm1 sin cos tan asin acos atan sinh cosh".split(), anywhere)
    points |= dict.fromkeys("tanh asinh atanh erf sigmoid floor ceil round trunc sqrt rsqrt log log2 log10 log1p".split(), anywhere)
    points |= {"acosh": [1, 1.5, 7, 0.5]}
    for name, values in points.items():
        case(f"a.{name}()", getattr(torch, name), values)
    for name in ("abs", "exp", "sigmoid", "tanh", "atan", "erf", "sqrt", "log"):
        case(f"a.{name}()", getattr(torch, name), [inf, 800, 1e-310] + ([] if name in ("sqrt", "log") else [-inf, -800]))

    left, right = [1, 2, 2, 0, -0.0, -3, 0, 5.5, -5.5], [2, 1, 2, 0, 0.0, -3, 4, -2, 2]
    for name in ("add", "sub", "mul", "div", "minimum", "maximum", "hypot", "atan2"):
        case(f"a.{name}(b)", getattr(torch, name), left, right)
    for name in ("minimum", "maximum"):
        case(f"a.{name}(b)", getattr(torch, name), [inf, -inf, nan, 1, nan], [inf, -inf, 1, nan, nan])
    case("a.pow(b)", torch.pow, [0, 0, 0, 0, 0, 2, -2, -2, 1, 3], [0, 1, 2, 0.5, -1, 0, 3, 0, 5, -1.5])
    case("a.pow(3)", lambda a: a**3, anywhere)
    case("a.mod(b)", torch.remainder, [5.5, -5.5, 5.5, 6], [2, 2, -2, 3])
    case("a.rem(b)", torch.fmod, [5.5, -5.5, 5.5, 6], [2, 2, -2, 3])
    case("a.floorDiv(b)", lambda a, b: torch.div(a, b, rounding_mode="floor"), [5.5, 6], [2, 3])
    case("a.truncDiv(b)", lambda a, b: torch.div(a, b, rounding_mode="trunc"), [5.5, 6], [2, 3])
    case("a.clamp(b, c)", torch.clamp, [-2, 0.5, 3], [0, 0, 0], [1, 1, 1])
    # On a bound, torch.clamp gives all to its operand. Kenaz's is a maximum and then a minimum there too.
    case("a.clamp(b, c)", lambda a, b, c: a.maximum(b).minimum(c), [0, 1, 2, 0.5], [0, 0, 2, 1], [1, 1, 2, 0])
    case("a.maximum(0).sqrt()", lambda a: a.maximum(torch.zeros(())).sqrt(), [-1, 4])
    case("a.sqrt().square()", lambda a: a.sqrt().square(), [0, 4])
    case("k.where(a.gt(b), a.mul(b), b)", lambda a, b: torch.where(a > b, a * b, b), left, right)
    case("a.mul(a.stopGradient())", lambda a: a * a.detach(), anywhere)


def reductions():
    ties = [[3, 1, 3, 3], [0, 0, -1, -1], [2, 2, 2, 2]]
    for name in ("max", "min"):
        case(f"a.{name}()", getattr(torch, name), ties)
        case(f"a.{name}()", getattr(torch, name), [1, nan, 2, nan])
        for axis in (0, 1):
            case(f"a.{name}({axis})", lambda a: getattr(a, f"a{name}")(axis), ties)
    case("a.max(1)", lambda a: a.amax(1), [[-inf, -inf], [inf, 1]])
    case("a.reduce((x, y) => y.maximum(x), -Infinity)", torch.max, ties)
    zeros = [[2, 3, 4, 5], [2, 0, 4, 5], [0, 3, 0, 5]]
    case("a.prod(1)", lambda a: a.prod(1), zeros)
    case("a.scan((x, y) => x.mul(y), 1)", lambda a: a.cumprod(1), zeros)
    case("a.scan((x, y) => x.maximum(y), -Infinity)", lambda a: a.cummax(0).values, [1, 3, 2, 5, 4])
    case("a.cumsum(0)", lambda a: a.cumsum(0), ties)
    case("a.mean(1)", lambda a: a.mean(1), ties)
    case("a.variance(1, { ddof: 1 })", lambda a: a.var(1), ties)
    case("a.std(1)", lambda a: a.std(1, unbiased=False), ties)
    case("a.softmax()", lambda a: a.softmax(1), [[1, 1, 0], [-inf, 2, 2], [900, 0, 900]])
    for descending in (False, True):
        options = json.dumps({"descending": descending})
        case(f"a.sort(1, {options})", lambda a: a.sort(dim=1, descending=descending, stable=True).values, ties)
    case("a.topK(2).values", lambda a: a.topk(2).values, [[1, 5, 2, 4], [7, 0, 3, 9]])


def indexing():
    at = torch.tensor([2, 0, 2, 2])
    case("a.take([2, 0, 2, 2])", lambda a: a[at], whole(3, 2))
    case("a.take([2, 0, 2, 2], 1)", lambda a: a[:, at], whole(2, 3))
    case("a.scatter([2, 0], b)", lambda a, b: a.index_put((at[:2],), b), whole(3, 2), whole(2, 2))
    operators = {"sum": "add(y), 0", "prod": "mul(y), 1", "amax": "maximum(y), -Infinity"}
    for name, operator in operators.items():
        expression = f"a.reduceByIndex([2, 0, 2, 2], b, (x, y) => x.{operator})"
        case(expression, lambda a, b: a.scatter_reduce(0, at, b, name), [4, 2, 1], [3, 2, 0, 3])
    for border, mode in {"constant": "constant", "edge": "replicate", "wrap": "circular", "reflect": "reflect"}.items():
        expression = f"a.pad([[2, 1], [1, 3]], {{ border: '{border}' }})"
        case(expression, lambda a: F.pad(a[None, None], (1, 3, 2, 1), mode)[0, 0], whole(3, 4))
    pool = "a.windows([3, 3], { stride: 2 }).max([-2, -1])"
    case(pool, lambda a: a.unfold(0, 3, 2).unfold(1, 3, 2).amax((-2, -1)), whole(5, 7))

    def sampled(mode):
        def sample(image, y, x):
            grid = torch.stack([x / 2 - 1, y / 2 - 1], -1)[None, None]
            return F.grid_sample(image[None, None], grid, padding_mode=mode, align_corners=True).flatten()

        return sample

    # Between pixels, on their centres, on the last one, and outside.
    ys, xs = [0.5, 1, 2.25, 3, 4, -0.5, 4.5], [1.25, 2, 3, 0.5, 4, 1.5, 6]
    for border, mode in {"constant": "zeros", "edge": "border"}.items():
        case(f"k.map([b, c], (y, x) => a.sample(y, x, {{ border: '{border}' }}))", sampled(mode), whole(5, 5), ys, xs)


def algebra():
    case("a.matmul(b)", torch.matmul, whole(2, 1, 3, 4), whole(3, 4, 2))
    case("a.matmul(b)", torch.matmul, whole(4), whole(4, 2))
    for stride, padding, dilation, groups in ((1, 1, 1, 1), (2, 1, 1, 2), (3, 0, 2, 1), (2, 3, 2, 1)):
        options = {"stride": stride, "padding": padding, "dilation": dilation, "groups": groups}
        case(f"a.conv2d(b, {json.dumps(options)})", lambda a, b: F.conv2d(a, b, **options), whole(1, 2, 7, 8), whole(2, 2 // groups, 3, 4))
    for length in (8, 17):
        spectrum = lambda a, b: torch.view_as_real(torch.fft.fft(torch.complex(a, b)))
        case("k.stack(Object.values(k.fft({ re: a, im: b })), 1)", spectrum, whole(length), whole(length))


def vocabulary():
    case("a.cumprod()", lambda a: a.cumprod(1), [[2, 3, 4, 5], [2, 0, 4, 5], [0, 3, 0, 5]])
    scores = [[1, 1, 0], [-inf, 2, 2], [900, 0, 900]]
    case("a.logSumExp(1)", lambda a: a.logsumexp(1), scores)
    case("a.logSoftmax()", lambda a: a.log_softmax(1), scores)
    for q in (0, 0.3, 0.5, 0.75, 1):
        case(f"a.quantile({q}, 1)", lambda a: a.quantile(q, 1), [[4, 1, 9, 2, 7], [0, -3, 8, 5, 6]])
    case("k.einsum('iij,jk,k->i', a, b, c)", lambda *each: torch.einsum("iij,jk,k->i", *each), whole(2, 2, 3), whole(3, 2), whole(2))
    for rank, stride, padding, dilation, groups, extra in ((1, 3, 2, 2, 1, 2), (2, 2, 1, 1, 2, 1), (3, 2, 0, 1, 1, 0)):
        options = {"stride": stride, "padding": padding, "dilation": dilation, "groups": groups}
        forward, backward = getattr(F, f"conv{rank}d"), getattr(F, f"conv_transpose{rank}d")
        x, w = whole(1, 2, *(3, 4, 3)[:rank]), whole(2, 2 // groups, *(3, 2, 2)[:rank])
        case(f"a.conv(b, {json.dumps(options)})", lambda a, b: forward(a, b, **options), x, w)
        expression = f"a.convTranspose(b, {json.dumps(options | {'outputPadding': extra})})"
        case(expression, lambda a, b: backward(a, b, output_padding=extra, **options), x, w)
    for length in (7, 8):
        case("k.stack(Object.values(k.rfft(a)), 1)", lambda a: torch.view_as_real(torch.fft.rfft(a)), whole(length))
        case(f"k.irfft({{ re: a, im: b }}, {length})", lambda a, b: torch.fft.irfft(torch.complex(a, b), length), whole(5), whole(5))


elementwise()
reductions()
indexing()
algebra()
vocabulary()
text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
pathlib.Path(__file__).with_suffix(".jsonl").write_text(text)
