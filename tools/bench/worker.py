"""Measure one solver on one case, in a process of its own, since BLAS reads its threads at start.

python -m tools.bench.worker CASE ours|peer SEED... prints one line of JSON.
"""

import contextlib
import json
import sys
import tracemalloc
from statistics import median

import numpy as np

from tools.bench import peers, tasks
from tools.bench.cases import CASES
from tools.bench.peers import timed

REPEAT_SECONDS = 0.2  # a shorter call is repeated for this long, and the median taken


def typical(call):
    """The median time of a call, and its result."""
    seconds, result = timed(call)
    times = [seconds]
    while sum(times) < REPEAT_SECONDS:
        times.append(timed(call)[0])
    return median(times), result


def unit():
    """H: the seconds of one histogram of a million doubles."""
    x = np.random.default_rng(0).normal(size=10**6)
    return typical(lambda: np.histogram(x, 4096))[0]


def ours(case, task, is_first):
    run = {}
    if is_first:  # this call also warms up, and is not timed
        tracemalloc.start()
        task.fit()
        run["mb"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    seconds, result = typical(task.fit)
    fits = list(result) if hasattr(task, "repeats") else [result]
    run |= {"seconds": seconds / len(fits), "h": unit(), "gap": max(fit.gap for fit in fits)}
    run["certified"] = getattr(task, "original", result).certified
    return run | ({"score": task.score(*task.answer(result))} if case.peer else {})


def peer(case, task, _):
    seconds, answer = getattr(peers, case.peer)(task, case.grid)
    return {"seconds": seconds, "score": task.score(*answer)}


def main(name, who, *seeds):
    case, runs = next(case for case in CASES if case.name == name), []
    with contextlib.redirect_stdout(sys.stderr):
        for seed in seeds:
            task = getattr(tasks, case.task)(np.random.default_rng(int(seed)), case.n)
            runs.append({"ours": ours, "peer": peer}[who](case, task, not runs))
    print(json.dumps(runs))


if __name__ == "__main__":
    main(*sys.argv[1:])
