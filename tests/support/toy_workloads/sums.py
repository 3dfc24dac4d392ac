"""Contenders that behave and misbehave, for the tests of the benchmark harness."""

import time

import numpy as np
from scipy import sparse

from bench import Faster, Growth, Limit, Ours, Peer, Workload, close


def numbers(size):
    return {"x": np.arange(size), "matrix": sparse.eye_array(size, k=1), "scale": 2.0}


def summing(seconds, error=0.0, key="total"):
    def run(data, clock):
        total = data["scale"] * (data["matrix"] @ data["x"]).sum()
        data["x"][:] = 0
        clock.seconds = seconds * len(data["x"])
        return {key: total + error, "draws": seconds**2}

    return run


def adds_up(data, answers):
    assert answers["total"] == 2 * data["x"].sum(), "the total is off"


def peer(name, run, **options):
    return Peer(name, run, **{"packages": ["numpy"], **options})


WORKLOADS = [
    Workload(
        name="sum",
        description="A sum.",
        inputs=numbers,
        small=4,
        sizes=[10, 100],
        contenders=[
            Ours("fast", summing(1), check=adds_up),
            peer("slower-still", summing(9)),
            peer("slow", summing(8), warm_up=True),
            peer("wrong", summing(8, error=0.5)),
            peer("silent", summing(8, key="other")),
            peer("absent", summing(8), packages=["no-such-distribution"]),
            peer("limited", summing(8), largest=5),
            peer("untimed", lambda data, clock: {"total": 90}),
            peer("greedy", lambda data, clock: np.empty(10**11)),
            peer("stuck", lambda data, clock: time.sleep(60)),
        ],
        agree={"total": close(1e-12)},
        targets=[
            Faster(than="slow", size=10, target=5, goal=10),
            Faster(than="wrong", size=10, target=5),
            Limit(size=10, seconds=9),
            Growth(sizes=(10, 100), at_most=20),
        ],
    ),
    Workload(
        name="alone",
        description="Sums without a peer.",
        inputs=numbers,
        small=4,
        sizes=[10],
        contenders=[
            Ours("unchecked", summing(1)),
            Ours("mistaken", summing(1, error=0.5), check=adds_up),
            peer("limited", summing(8), largest=5),
        ],
        agree={"total": close(1e-12)},
    ),
]
