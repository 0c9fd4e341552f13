"""The benchmarks: `make bench` runs them and writes `nbs/benchmarks.json`."""
