import json
import re
from dataclasses import replace

import pytest

from bench import Faster
from bench.__main__ import main
from bench.harness import report, scaling, store
from bench.harness.cases import is_faulty, run_case
from bench.harness.processes import Settings, measure
from bench.harness.workload import discover

TOYS = discover("support.toy_workloads")
SUM = TOYS["sum"]


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    return Settings(data, gigabytes=4, repeats=3, package="support.toy_workloads")


@pytest.fixture(scope="module")
def case(settings):
    return run_case(SUM, 10, settings, only={c.name for c in SUM.contenders} - {"stuck"})


def test_only_a_peer_that_agrees_gets_a_ratio(case):
    assert {c["other"]: (c["status"], c["ratio"]) for c in case["comparisons"]} == {
        "slow": ("ok", 8),
        "wrong": ("disagrees", None),
        "silent": ("disagrees", None),
        "absent": ("missing", None),
        "limited": ("not tried", None),
        "untimed": ("failed", None),
        "greedy": ("out of memory", None),
    }
    assert is_faulty(SUM, case)


def test_repeats_memory_and_versions_are_recorded(case):
    measurement = case["measurements"]["fast"]
    assert measurement["times"] == [10, 10, 10]
    assert 0.01 < measurement["peak_gb"] < 0.5
    assert set(measurement["versions"]) == {"arealfast", "numpy", "scipy"}


def test_a_stuck_peer_is_stopped(settings):
    measurement, answers = measure(SUM, SUM.contender("stuck"), 10, replace(settings, timeout=0.3))
    assert (measurement["status"], answers) == ("timed out", None)


def test_rates_divide_the_time_by_an_answer(settings):
    rate = replace(SUM, per="draws")
    case = run_case(rate, 10, settings, only={"fast", "slow"})
    assert case["comparisons"][0]["ratio"] == pytest.approx((80 / 64) / 10)
    assert not is_faulty(rate, case)


def test_runs_merge_and_targets_are_judged(case, settings, tmp_path):
    stale = {**case, "comparisons": []}
    larger = run_case(SUM, 100, settings, only={"fast"})
    report.write(report.summarise([stale, larger, case], TOYS), tmp_path / "all.json")
    targets = json.loads((tmp_path / "all.json").read_text())["targets"]
    assert [(target["reached"], target["verdict"]) for target in targets] == [
        ("8x", "met"),
        ("no ratio", "unknown"),
        ("10 s", "missed"),
        ("10x", "met"),
    ]
    table = (tmp_path / "all.md").read_text()
    assert re.search(r"\| slow: 80 s, \d+ MB \| 8x \| .*: met \|", table)
    assert "Answers agree on total." in table
    assert "disagrees: total differs by 0.5" in table
    assert "| sum | 100 | fast: 100 s," in table


def test_the_picture_has_each_finished_time_by_its_sites(case):
    cases = [case | {"size": size} for size in (30, 10, 20)]
    workloads = {"sum": replace(SUM, dimensions=2)}
    assert scaling.figure(cases[:2], workloads) is None
    lines = {line.get_label(): line for line in scaling.figure(cases, workloads).axes[0].lines}
    assert lines["slow"].get_xydata().tolist() == [[100, 80], [400, 80], [900, 80]]
    assert "absent" not in lines


def test_inputs_come_back_as_they_were_made(tmp_path):
    made, loaded = SUM.inputs(5), store.load(store.saved_inputs(SUM.inputs, 5, tmp_path))
    assert loaded.keys() == made.keys()
    assert (loaded["scale"], loaded["x"].tolist()) == (2.0, [0, 1, 2, 3, 4])
    assert (loaded["matrix"] != made["matrix"]).nnz == 0


def test_a_target_must_name_a_contender():
    with pytest.raises(ValueError, match="no contender named 'slwo'"):
        replace(SUM, targets=[Faster(than="slwo", size=10, target=2)])


def test_the_command_lists_workloads_and_refuses_unknown_names(capsys):
    main(["list"])
    assert "sar-lattice" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="No workload matches 'sra'"):
        main(["run", "sra"])
    with pytest.raises(SystemExit, match="No contender is named 'edsa'"):
        main(["run", "moran", "--only", "edsa"])
