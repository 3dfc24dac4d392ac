"""Benchmarks of arealfast against its peers. See README.md in this folder."""

from bench.harness.targets import Faster, Growth, Limit
from bench.harness.workload import Ours, Peer, RPeer, Workload, close, equal

__all__ = ["Faster", "Growth", "Limit", "Ours", "Peer", "RPeer", "Workload", "close", "equal"]
