"""What is measured, and the targets."""

from typing import NamedTuple


class Case(NamedTuple):
    """A task of `tasks` at one size, with a peer of `peers` on a grid of `grid` points."""

    title: str
    task: str
    n: int
    seeds: int = 5
    peer: str = ""
    grid: int = 0
    most_h: float | None = None  # the time, in units of H
    most_mb: float | None = None  # the memory that the call allocates
    least_speedup: float | None = None  # the peer's time over ours
    most_times: tuple[float, str] | None = None  # the time, as a multiple of another case's

    @property
    def name(self) -> str:
        return f"{self.task}-{self.n}"


ONE, MANY = "npmle, one sd", "npmle, one sd per observation"

CASES = [
    Case(ONE, "OneSd", 500, 15, "mixsqp", 500, most_h=0.75),
    Case(ONE, "OneSd", 10**4, 5, "mixsqp", 500),
    Case(ONE, "OneSd", 10**5, 3, "mixsqp", 500, least_speedup=1000),
    Case(ONE, "OneSd", 10**6, 9, most_h=5),
    Case(ONE, "OneSd", 10**7, most_h=18, most_mb=80),
    Case(f"{ONE}, memory-mapped", "Mapped", 10**8, 3, most_mb=200),
    Case("one bootstrap refit, one sd", "Refits", 500, 15, most_times=(0.5, "OneSd-500")),
    Case("one bootstrap refit, one sd", "Refits", 10**5, most_times=(0.5, "OneSd-100000")),
    Case("one bootstrap refit, one sd", "Refits", 10**6, most_times=(0.5, "OneSd-1000000")),
    Case(MANY, "ManySds", 500, 5, "mixsqp", 300),
    Case(MANY, "ManySds", 10**4, 5, "mixsqp", 300),
    Case(MANY, "ManySds", 10**5, 3, "mixsqp", 300, least_speedup=30),
    Case(MANY, "ManySds", 10**6, 3, most_h=400, most_mb=1000, most_times=(10, "ManySds-100000")),
    Case("npmle, atoms over 100 sd", "Range100", 10**5, most_mb=1000),
    Case(
        "npmle, atoms over 1,000 sd",
        "Range1000",
        10**5,
        3,
        most_mb=1000,
        most_times=(30, "Range100-100000"),
    ),
    Case("npmle, Cauchy data", "Cauchy", 10**5, 3, most_mb=1000),
    Case("lse, Triangular", "Convex", 500),
    Case("lse, Triangular", "Convex", 10**4),
    Case("lse, Triangular", "Convex", 10**5),
    Case("lse, Triangular", "Convex", 10**6, most_h=40),
    Case("npmle, Poisson", "Counts", 10**7, most_h=18),
    Case("npmle, Poisson, memory-mapped", "MappedCounts", 10**8, 3, most_mb=200),
    Case("mixture_weights, 20 columns", "SmallMatrix", 200, 5, "mixsqp", 20),
    Case("mixture_weights, 300 columns", "Matrix", 20_000, 5, "mixsqp", 300, least_speedup=10),
    Case("turnbull", "Censored", 200, 3, "lifelines"),
    Case("turnbull", "Censored", 10**4, 3, "surpyval"),
    Case("turnbull", "Censored", 10**5, 3, "surpyval", least_speedup=2),
    Case("turnbull", "Censored", 10**6, 3, most_mb=1000),
    Case(
        "MultivariateNormal, 2 dimensions",
        "Plane",
        10**4,
        3,
        "npeb",
        225,
        most_mb=2000,
        least_speedup=10,
    ),
    Case("MultivariateNormal, 5 dimensions", "FiveDimensions", 2000, 3, most_mb=2000),
]
