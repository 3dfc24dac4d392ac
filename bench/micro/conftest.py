"""The options of the microbenchmarks, and the table of kernels against this machine's limits.

Arithmetic is set against NumPy's dgemm, and memory traffic against copying a large array, both on
the same number of threads.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

from arealfast._kernels import runtime
from bench.harness import report
from bench.reports import best_time, milliseconds

_SETTINGS = ("best", "one thread", "portable")
_MEASURED = pytest.StashKey[dict]()


def pytest_addoption(parser):
    parser.addoption("--sites", type=int, default=1_000_000, help="n in the kernels' names")
    parser.addoption("--workers", type=int, default=2, help="the kernels' threads")
    parser.addoption(
        "--shares",
        action="store_true",
        help="add each kernel's share of dgemm or a copy, and its gains from threads and AVX2",
    )


def pytest_generate_tests(metafunc):
    if "setting" in metafunc.fixturenames:
        # In the name, so that a baseline is compared only with the same size.
        metafunc.parametrize("sites", [metafunc.config.option.sites])
        metafunc.parametrize("setting", _SETTINGS[: 3 if metafunc.config.option.shares else 1])


@pytest.fixture
def workers(request, benchmark, setting):
    """Put a setting in force, give its number of threads, and keep the time for the table."""
    available = runtime.instruction_sets()
    runtime.use_instruction_set(available[0 if setting == "portable" else -1])
    yield 1 if setting == "one thread" else request.config.option.workers
    runtime.use_instruction_set(available[-1])
    if benchmark.stats:
        measured = request.config.stash.setdefault(_MEASURED, {})
        kernel = measured.setdefault(benchmark.extra_info["kernel"], dict(benchmark.extra_info))
        kernel[setting] = benchmark.stats.stats.min


def _dgemm_rate(workers, size=1500):
    a, b, out = np.random.default_rng(0).standard_normal((3, size, size))
    with threadpoolctl.threadpool_limits(workers, "blas"):
        return 2 * size**3 / best_time(lambda: np.matmul(a, b, out=out), 1)[0]


def _copy_rate(workers, numbers=1 << 25):
    """Count the bytes read and the bytes written."""
    sources, targets = (np.array_split(np.ones(numbers), workers) for _ in range(2))
    with ThreadPoolExecutor(workers) as pool:
        return 16 * numbers / best_time(lambda: list(pool.map(np.copyto, targets, sources)), 1)[0]


def _row(kernel, peaks):
    best, *slower = (kernel[setting] for setting in _SETTINGS)
    shares = [
        f"{count / best / 1e9:.1f} ({count / best / peak:.0%})" if count else ""
        for count, peak in zip((kernel["flops"], kernel["bytes"]), peaks, strict=True)
    ]
    return [kernel["kernel"], milliseconds(best), *shares, *(f"{t / best:.1f}x" for t in slower)]


def pytest_terminal_summary(terminalreporter, config):
    kernels = [k for k in config.stash.get(_MEASURED, {}).values() if k.keys() >= set(_SETTINGS)]
    if not kernels:
        return
    workers = config.option.workers
    peaks = _dgemm_rate(workers), _copy_rate(workers)
    header = ["kernel", "ms", "GFLOP/s (of dgemm)", "GB/s (of copy)"]
    header += [f"gain from {workers} threads", "gain from AVX2"]
    terminalreporter.write_line(
        f"Here n is {config.option.sites:,}. On {workers} threads dgemm reaches "
        f"{peaks[0] / 1e9:.0f} GFLOP/s, and a copy {peaks[1] / 1e9:.0f} GB/s.\n\n"
        + report.table(header, [_row(kernel, peaks) for kernel in kernels], aligned=False)
    )
