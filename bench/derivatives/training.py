"""Times a step of gradient descent on a 784-512-10 network, in PyTorch or by backpropagation written in NumPy.

Usage: training.py torch|numpy FILE MILLISECONDS. The file has the f32 batch, targets and parameters, end to end.
It prints the version, the loss at each of the first steps, and the time of each later one, as JSON.
"""

import json
import sys
import time

import numpy as np

RATE = 0.05
SHAPES = [(256, 784), (256, 10), (784, 512), (512,), (512, 10), (10,)]


def numpy_step(x, targets, w1, b1, w2, b2):
    def step():
        hidden = np.maximum(x @ w1 + b1, 0)
        scores = hidden @ w2 + b2
        scores -= scores.max(1, keepdims=True)
        logs = scores - np.log(np.exp(scores).sum(1, keepdims=True))
        d_scores = (np.exp(logs) - targets) * np.float32(RATE / len(x))
        d_hidden = (d_scores @ w2.T) * (hidden > 0)
        changes = x.T @ d_hidden, d_hidden.sum(0), hidden.T @ d_scores, d_scores.sum(0)
        for parameter, change in zip((w1, b1, w2, b2), changes):
            parameter -= change
        return float(-(logs * targets).sum() / len(x))

    return np.__version__, step


def torch_step(*arrays):
    import torch

    x, targets, *parameters = map(torch.from_numpy, arrays)
    labels = targets.argmax(1)
    w1, b1, w2, b2 = (each.requires_grad_() for each in parameters)
    optimiser = torch.optim.SGD(parameters, lr=RATE)

    def step():
        optimiser.zero_grad(set_to_none=True)
        loss = torch.nn.functional.cross_entropy(torch.addmm(b2, torch.addmm(b1, x, w1).relu(), w2), labels)
        loss.backward()
        optimiser.step()
        return loss.item()

    return torch.__version__, step


def times_of(step, seconds):
    times, end = [], time.perf_counter() + seconds
    while (start := time.perf_counter()) < end:
        step()
        times.append(1000 * (time.perf_counter() - start))
    return times


def main(name, path, milliseconds):
    parts = np.split(np.fromfile(path, np.float32), np.cumsum([np.prod(shape) for shape in SHAPES])[:-1])
    version, step = {"numpy": numpy_step, "torch": torch_step}[name](*(p.reshape(s).copy() for p, s in zip(parts, SHAPES)))
    losses = [step() for _ in range(3)]
    times_of(step, float(milliseconds) / 2000)
    print(json.dumps({"version": version, "losses": losses, "times": times_of(step, float(milliseconds) / 1000)}))


main(*sys.argv[1:])
