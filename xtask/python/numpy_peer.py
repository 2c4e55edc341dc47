"""Bounds a linear function of an affine model by its support function, with no rounding enclosed.

    numpy_peer.py MODEL FUNCTION HORIZON         prints the coarsest grid that is accurate
    numpy_peer.py MODEL FUNCTION HORIZON STEPS   prints the bounds on that grid

The model may have only `state`, `disturbances`, `define`, `dynamics` and a box as `initial`.
"""

import json
import math
import re
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The relative precision of azen's first affine flowpipe.
ACCURACY = 4e-4
# So many instants are moved by one matrix product.
BLOCK = 64


class Problem(NamedTuple):
    """`z' = field z + inputs u` for `|u| <= 1`, from a box. The last coordinate is 1."""

    field: Array
    inputs: Array
    centre: Array
    radius: Array
    form: Array


def read(path: str, function: str) -> Problem:
    text = re.sub(r"//.*", "", Path(path).read_text())
    sections = dict(re.findall(r"(\w+): *\{([^}]*)\}", text))

    def texts(name: str) -> dict[str, str]:
        return dict(re.findall(r'"(\w+)": *"([^"]*)"', sections.get(name, "")))

    def ranges(name: str) -> dict[str, tuple[float, float]]:
        pattern = r'"(\w+)": *\(?([-+.\de]+)(?:, *([-+.\de]+)\))?'
        found = re.findall(pattern, sections.get(name, ""))
        return {key: (float(lo), float(hi or lo)) for key, lo, hi in found}

    dynamics, starts, disturbances = texts("dynamics"), ranges("initial"), ranges("disturbances")
    n, names = len(dynamics), [*dynamics, *disturbances]
    # Each name stands for a unit vector, and the last entry is the value at zero.
    values = dict(zip(names, np.eye(len(names), len(names) + 1), strict=True))

    def evaluate(expression: str) -> Array:
        return np.asarray(eval(expression, {"__builtins__": {}}, values))

    values.update((name, evaluate(value)) for name, value in texts("define").items())
    rows = np.array([evaluate(value) for value in [*dynamics.values(), function]])
    rows[:, :-1] -= rows[:, -1:]
    lo, hi = np.array([*disturbances.values()]).reshape(-1, 2).T
    drives = rows[:, n:-1]
    rows = np.column_stack([rows[:, :n], rows[:, -1] + drives @ (lo + hi) / 2])
    inputs = np.vstack([drives[:n] * (hi - lo) / 2, np.zeros(len(lo))])
    lo, hi = np.array([*(starts[name] for name in dynamics), (1, 1)]).T
    field = np.vstack([rows[:n], np.zeros(n + 1)])
    return Problem(field, inputs, (lo + hi) / 2, (hi - lo) / 2, rows[n])


def exponential(matrix: Array) -> Array:
    """By scaling, the diagonal Pade approximant of degree 7, and squaring."""
    squarings = max(0, math.ceil(math.log2(np.abs(matrix).sum(axis=0).max() / 0.95)))
    a = matrix / 2**squarings
    a2 = a @ a
    a4 = a2 @ a2
    powers = [np.eye(len(a)), a2, a4, a4 @ a2]
    weights = [math.comb(7, k) / math.perm(14, k) for k in range(8)]
    even, odd = (sum(w * x for w, x in zip(weights[i::2], powers, strict=True)) for i in (0, 1))
    odd = a @ odd
    result: Array = np.asarray(np.linalg.solve(even - odd, even + odd))
    for _ in range(squarings):
        result = result @ result
    return result


def bounds(problem: Problem, horizon: float, steps: int) -> tuple[float, float]:
    """The extremes on a grid. The trapezoidal rule integrates what the inputs add."""
    power, forms = exponential(problem.field * (horizon / steps)), problem.form[None, :]
    while len(forms) < BLOCK:
        forms, power = np.vstack([forms, forms @ power]), power @ power
    blocks = []
    for _ in range(steps // BLOCK + 1):
        drive = np.abs(forms @ problem.inputs).sum(axis=1)
        blocks.append([forms @ problem.centre, np.abs(forms) @ problem.radius, drive])
        forms = forms @ power
    centre, radius, drive = np.concatenate(blocks, axis=1)[:, : steps + 1]
    radius += (np.cumsum(drive) - (drive + drive[0]) / 2) * (horizon / steps)
    return float((centre - radius).min()), float((centre + radius).max())


def coarsest_grid(problem: Problem, horizon: float) -> tuple[float, int]:
    """A horizon, and the fewest steps at which it and four finer grids agree."""
    if math.isinf(horizon):
        slowest = -np.linalg.eigvals(problem.field[:-1, :-1]).real.max()
        horizon = -math.log(ACCURACY) / slowest
    results = [bounds(problem, horizon, BLOCK << k) for k in range(4)]
    while True:
        results.append(bounds(problem, horizon, BLOCK << len(results)))
        last = np.array(results[-5:])
        if np.abs(last - last[-1]).max() <= ACCURACY * np.abs(last[-1]).max():
            return horizon, BLOCK << (len(results) - 5)


def main() -> None:
    path, function, horizon, *steps = sys.argv[1:]
    problem = read(path, function)
    if steps:
        print(json.dumps(bounds(problem, float(horizon), int(steps[0]))))
    else:
        print(json.dumps(coarsest_grid(problem, float(horizon))))


if __name__ == "__main__":
    main()
