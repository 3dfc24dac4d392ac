import multiprocessing
import os
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse
from support import batch_jobs
from support.autocorrelation import assert_same_test

import arealfast as af
from arealfast._executor import map_batches

W = af.Weights.lattice((9, 8)).standardize("row")
Y = np.random.default_rng(0).poisson(1, (72, 21)).astype(float)


@pytest.fixture(scope="module")
def cluster():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.fixture(params=["threads", "processes", "cluster"])
def executor(request):
    return request.getfixturevalue(request.param)


def test_results_equal_the_local_ones(executor):
    y = Y.copy()
    y[3, 4] = np.nan
    for test, table in [
        (af.moran, y),
        (af.geary, sparse.csr_array(y)),
        (af.local_moran, y),
        (af.join_counts, Y > 1),
        (af.correlogram, y),
    ]:
        found = test(table, W, permutations=49, missing="drop", rng=1, executor=executor)
        assert_same_test(found, test(table, W, permutations=49, missing="drop", rng=1))


def test_warnings_reach_the_caller(executor):
    with pytest.warns(af.ArealWarning, match="column 21 of y"):
        af.moran(np.c_[Y, np.ones(72)], W, 0, executor=executor)


def test_shared_value_arrives_once_and_cores_are_not_oversubscribed(executor):
    reports = list(map_batches(batch_jobs.describe, batch_jobs.Stamped(), range(30), executor))
    assert [report.batch for report in reports] == list(range(30))
    assert len({report.stamp for report in reports}) == len({report.pid for report in reports})
    assert 2 * max(report.threads for report in reports) <= max(os.cpu_count(), 2)
    assert all(r.blas_threads <= r.threads for r in reports if r.pid != os.getpid())


def test_an_error_comes_back_and_stops_the_rest(executor):
    batches = iter(range(1000))
    with pytest.raises(ZeroDivisionError):
        list(map_batches(batch_jobs.divide, 1, batches, executor))
    assert next(batches) < 10


def test_leaving_a_thread_pool_stops_its_running_kernels():
    started, outcomes, w = threading.Event(), [], af.Weights.lattice((100, 100))

    def task(shared, permutations, threads):
        if permutations:
            started.set()
            outcomes.append(af.moran(np.arange(w.n), w, permutations, workers=threads))

    with ThreadPoolExecutor(2) as pool:
        results = map_batches(task, None, [0, 2_000_000], pool)
        next(results)
        started.wait()
        results.close()
    assert not outcomes


def test_a_process_pool_leaves_no_file(processes, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert list(map_batches(batch_jobs.divide, 6, [1, 2, 3], processes)) == [6, 3, 2]
    assert not list(tmp_path.iterdir())


def test_a_cluster_takes_large_inputs_quietly_and_keeps_nothing(cluster, recwarn):
    big = np.ones(2_000_000)
    (found,) = map_batches(batch_jobs.divide, big, [2 * big], cluster.get_executor())
    assert found.sum() == 1_000_000
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]
    plugins = cluster.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if "arealfast" in name]


def test_a_killed_worker_loses_nothing(cluster, tmp_path):
    marker = Path(tmp_path, "killed")
    found = list(map_batches(batch_jobs.moran_or_die, (Y, W, marker), range(21), cluster))
    assert marker.exists()
    np.testing.assert_array_equal(found, af.moran(Y, W, 49, rng=1).simulated)
