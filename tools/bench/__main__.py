"""Run the benchmarks, print them, and write the results file."""

import argparse
import json
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from statistics import median

from tools.bench import peers, report
from tools.bench.cases import CASES

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
PEER_SEEDS = 5  # a peer runs on at most so many of a case's seeds
PEER_SECONDS = 900


def work(case, who, seeds, one_thread):
    """The runs of a worker, one for each seed."""
    environment = {key: value for key, value in os.environ.items() if key not in THREADS}
    environment |= dict.fromkeys(THREADS if one_thread else (), "1")
    command = [sys.executable, "-m", "tools.bench.worker", case.name, who, *map(str, seeds)]
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=PEER_SECONDS * len(seeds)
    )
    if done.returncode:
        raise RuntimeError(done.stderr.strip().rpartition("\n")[2] or f"exit {done.returncode}")
    return json.loads(done.stdout.splitlines()[-1])


def run_peer(case, ours):
    """The peer, with the thread setting that suits it better on the first seed."""
    if (release := peers.installed(case.peer)) is None:
        return {"not_run": "not installed"}
    try:
        firsts = {one: work(case, "peer", [0], one) for one in (False, True)}
        one_thread = min(firsts, key=lambda one: firsts[one][0]["seconds"])
        runs = firsts[one_thread] + work(
            case, "peer", range(1, min(case.seeds, PEER_SEEDS)), one_thread
        )
    except (RuntimeError, subprocess.TimeoutExpired) as error:
        return {"not_run": "timed out" if hasattr(error, "timeout") else f"failed: {error}"}
    pairs = list(zip(ours, runs, strict=False))
    return {
        "version": release,
        "one_thread": one_thread,
        "seconds": median(run["seconds"] for run in runs),
        "speedup": median(theirs["seconds"] / own["seconds"] for own, theirs in pairs),
        "our_loglik": median(own["score"] for own, _ in pairs) * case.n,
        "least_lead": min(own["score"] - theirs["score"] for own, theirs in pairs) * case.n,
    }


def run(case, with_peers):
    ours, single = (work(case, "ours", range(case.seeds), one) for one in (False, True))
    result = {
        "seconds": median(run["seconds"] for run in ours),
        "in_h": median(run["seconds"] / run["h"] for run in ours),
        "in_h_one_thread": median(run["seconds"] / run["h"] for run in single),
        "h": median(run["h"] for run in ours),
        "mb": ours[0]["mb"],
        "gap": max(run["gap"] for run in ours + single),
        "certified": all(run["certified"] for run in ours + single),
    }
    if case.peer:
        result["peer"] = run_peer(case, ours) if with_peers else {"not_run": "skipped"}
    return result


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    software = (
        f"Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}"
    )
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; {software}"


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    parser.add_argument("tasks", nargs="*", help="only these tasks or cases; nothing is written")
    parser.add_argument("--no-peers", action="store_true", help="only us; nothing is written")
    args = parser.parse_args()
    chosen = [case for case in CASES if not args.tasks or {case.task, case.name} & set(args.tasks)]
    if not chosen:
        parser.error(f"choose from {', '.join(case.name for case in CASES)}")
    results = {}
    for case in chosen:
        results[case.name] = run(case, not args.no_peers)
        print(report.line(case, results), flush=True)
    if not args.tasks and not args.no_peers:
        report.RESULTS.write_text(
            json.dumps({"machine": machine(), "cases": results}, indent=1) + "\n"
        )
        print(f"Wrote {report.RESULTS.name}.")


if __name__ == "__main__":
    main()
