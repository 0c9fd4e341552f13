"""A request past a limit is refused at once, in a process that has no memory to spare for it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

CAPPED = """
import json, resource, sys
import numpy as np, scipy.sparse, srmix_nb as sr

x, normal, mixing = [1.0, 2.0], sr.Normal(), sr.Mixing([1], [1])
fit, curve = sr.npmle(x, normal, grid=5), sr.turnbull(np.arange(1, 999), np.arange(1, 999))
line = lambda t: np.vander(t, 2)
ones = lambda *shape: np.broadcast_to(1.0, shape)
with open("/proc/self/statm") as status:
    used = int(status.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26, resource.getrlimit(resource.RLIMIT_AS)[1]))

def outcome(call):
    try:
        return f"returned {eval(call)}"
    except (ValueError, MemoryError) as error:
        return f"{type(error).__name__}: {error}"

print(json.dumps({call: outcome(call) for call in sys.argv[1:]}))
"""

REQUESTS = {
    f"sr.{call}x, normal, grid={grid})": "ValueError: grid"
    for call in ["npmle(", "lse(", "certify(mixing, "]
    for grid in ["10**9", "ones(10**10)", "range(10**9)"]
} | {
    "sr.npmle(np.eye(5), sr.MultivariateNormal(np.eye(5)), grid=100)": "ValueError: grid",
    "sr.MultivariateNormal(ones(10**5, 10**5))": "ValueError: cov",
    "sr.Custom(np.add, [(0, 1)] * 1000)": "ValueError: bounds",
    "sr.lse(20.0 * np.arange(20_000), normal)": "ValueError: x or start",
    "sr.mixture_weights(scipy.sparse.coo_array((10**10, 2)))": "ValueError: L",
    "sr.mixture_weights(ones(2, 10**10))": "ValueError: L",
    "sr.optimal_design(line, candidates=ones(10**10))": "ValueError: candidates",
    "sr.optimal_design(line, bounds=[(0, 1)] * 30)": "ValueError: bounds",
    "fit.sample(10**10)": "ValueError: size",
    "mixing.sample(10**10)": "ValueError: size",
    "fit.posterior().sample(10**9)": "ValueError: the answer",
    "fit.bootstrap(10**10)": "ValueError: n_resamples",
    "fit.bootstrap(10, workers=10**6)": "ValueError: workers",
    "curve.bootstrap(10**6)": "ValueError: n_resamples",
    "np.ones(10**8)": "MemoryError",  # which shows that the cap holds
}


@pytest.fixture(scope="module")
def outcomes():
    command, root = [sys.executable, "-c", CAPPED, *REQUESTS], Path(__file__).parents[1]
    return json.loads(subprocess.check_output(command, cwd=root, text=True))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory the Linux way")
@pytest.mark.parametrize(("call", "beginning"), REQUESTS.items())
def test_refused_before_memory_is_taken(outcomes, call, beginning):
    assert outcomes[call].startswith(beginning)
