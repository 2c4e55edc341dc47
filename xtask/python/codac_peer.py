"""Encloses one Van der Pol step from each box on standard input with codac's CtcLohner.

usage: codac_peer.py DURATION SLICE

Each input line has the lower and upper end of x, then of y. The output is one JSON object with
the seconds that all boxes took and, for each box, the widths of its image.
"""

import json
import sys
import time

import codac  # type: ignore[import-not-found,import-untyped,unused-ignore]


def main(duration: float, slice_length: float) -> None:
    boxes = [[float(end) for end in line.split()] for line in sys.stdin]
    state = codac.VectorVar(2)
    field = [state[1], (1 - codac.sqr(state[0])) * state[1] - state[0]]
    lohner = codac.CtcLohner(codac.AnalyticFunction([state], field))
    widths: list[list[float]] = []
    start = time.perf_counter()
    for box in boxes:
        times = codac.create_tdomain(codac.Interval(0, duration), slice_length, True)
        tube = codac.SlicedTube(times, codac.IntervalVector(2))
        tube.set(codac.IntervalVector([box[:2], box[2:]]), 0.0)
        lohner.contract(tube, codac.TimePropag.FWD)
        sides = tube(codac.Interval(duration)).diam()
        widths.append([sides[0], sides[1]])
    json.dump({"seconds": time.perf_counter() - start, "widths": widths}, sys.stdout)


if __name__ == "__main__":
    main(float(sys.argv[1]), float(sys.argv[2]))
