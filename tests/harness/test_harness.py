import re
from dataclasses import replace
from pathlib import Path

import pytest

from bench import Faster
from bench.__main__ import main
from bench.harness import report, scaling, store
from bench.harness.cases import is_faulty, run_case
from bench.harness.processes import Settings, measure
from bench.harness.workload import discover
from bench.page import rows, tables

TOYS = discover("support.toy_workloads")
SUM, ALONE = TOYS["sum"], TOYS["alone"]
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    return Settings(
        data, gigabytes=4, repeat_seconds=60, repeats=3, package="support.toy_workloads"
    )


@pytest.fixture(scope="module")
def case(settings):
    return run_case(SUM, 10, settings, only={c.name for c in SUM.contenders} - {"stuck"})


def test_only_a_peer_that_agrees_gets_a_ratio(case):
    assert {c["other"]: (c["status"], c["ratio"]) for c in case["comparisons"]} == {
        "slow": ("ok", 8),
        "slower-still": ("ok", 9),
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


def test_a_side_that_has_not_converged_gets_no_time(settings):
    rate = replace(SUM, unconverged=lambda answers: f"only {answers['draws']} draws")
    measurement, answers = measure(rate, SUM.contender("slow"), 10, settings)
    assert (measurement["status"], measurement["detail"]) == ("not converged", "only 64 draws")
    assert answers is None


def test_a_time_of_ours_needs_a_peer_or_a_check_that_passes(settings):
    case = run_case(ALONE, 10, settings)
    unchecked, mistaken, _ = case["measurements"].values()
    assert (unchecked["status"], mistaken["status"]) == ("unchecked", "wrong")
    assert "the total is off" in mistaken["detail"]
    assert "seconds" not in unchecked | mistaken
    assert is_faulty(ALONE, case)


def test_every_workload_has_a_peer_or_a_check_at_every_size():
    unchecked = [
        (workload.name, size, ours.name)
        for workload in discover().values()
        for size in workload.sizes
        for ours in workload.contenders
        if workload.is_ours(ours.name) and not ours.check
        if not any(
            size <= (workload.contender(other).largest or size)
            for first, other in workload.pairs()
            if first == ours.name and not workload.is_ours(other)
        )
    ]
    assert unchecked == []


def test_runs_merge_and_targets_are_judged(case, settings, tmp_path):
    report.write([{**case, "comparisons": []}], tmp_path / "stale.json")
    report.write([run_case(SUM, 100, settings, only={"fast"}), case], tmp_path / "new.json")
    cases = report.read([tmp_path / "stale.json", tmp_path / "new.json"]).values()
    assert [verdict[2:] for verdict in report.verdicts(cases, TOYS)] == [
        ("8x", "5x", "10x", "met"),
        ("", "5x", "", "disagrees"),
        ("10 s", "9 s", "", "missed"),
        ("10x", "20x", "", "met"),
    ]
    table = re.sub(" +", " ", report.contenders(cases))
    assert re.search(r"\| slow \| 80 s, \d+ MB \| 8x fast \| agree on total \|", table)
    assert "DISAGREES: total differs by 0.5" in table
    assert "| sum | 100 | fast | 100 s," in table


def test_the_page_shows_the_fastest_peer_and_no_disputed_figure(case, monkeypatch, tmp_path):
    sound = case | {"comparisons": [c for c in case["comparisons"] if c["status"] != "disagrees"]}
    shown = [rows.Row("sum", size, f"Adding {size}") for size in (10, 20, 30)]
    monkeypatch.setattr(tables, "TABLES", {"sums": shown})
    monkeypatch.setattr(tables, "PICTURE", shown[:1])
    (tmp_path / "docs/images").mkdir(parents=True)
    for page in tables.PAGES:
        (tmp_path / page).write_text("Before\n<!-- table: sums -->\nstale\n<!-- end -->\nAfter\n")
    for _ in range(2):
        absent = tables.publish({("sum", 10): sound, ("sum", 20): case}, TOYS, tmp_path)
    assert absent == shown[1:]
    assert re.sub(r"\d+ MB", "M", (tmp_path / "README.md").read_text()).splitlines() == [
        "Before",
        "<!-- table: sums -->",
        "",
        "| work | arealfast | fastest peer | ratio |",
        "| --- | --- | --- | --- |",
        "| Adding 10 | 10 s, M | slow: 80 s, M | 8x |",
        "",
        "<!-- end -->",
        "After",
    ]
    assert (tmp_path / "docs/images/scaling.png").exists()


def test_each_table_has_one_place_and_each_row_one_workload():
    text = "".join((ROOT / page).read_text(encoding="utf-8") for page in tables.PAGES)
    assert sorted(re.findall("<!-- table: (.*) -->", text)) == sorted([*rows.TABLES, "conditions"])
    shown, workloads = [row for table in rows.TABLES.values() for row in table], discover()
    assert len({(row.workload, row.size, row.ours) for row in shown}) == len(shown)
    for row in shown + rows.PICTURE:
        workload = workloads[row.workload]
        assert row.size in workload.sizes
        assert {row.ours, *row.without} <= {None, *(c.name for c in workload.contenders)}


def test_the_picture_has_each_finished_time_by_its_sites(case):
    cases = [case | {"size": size} for size in (30, 10, 20)]
    workloads = {"sum": replace(SUM, dimensions=2)}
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
