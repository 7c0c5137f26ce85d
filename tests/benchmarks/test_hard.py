"""The benchmark of hard regimes at a tiny size, and its arithmetic."""

import json
from xml.etree import ElementTree

import pytest

from tests.benchmarks.hard.__main__ import main


def line(cost, bound, *, seed=0, rejected=0, seconds=10, solver="auto", regime="scarce-links"):
    trace = [[0.1, 5, 1, None], [seconds, rejected, cost, bound]]
    run = {
        "regime": regime,
        "instance": 11,
        "seed": seed,
        "solver": solver,
        "seconds": seconds,
        "trace": trace,
    }
    return json.dumps(run) + "\n"


@pytest.fixture
def report(tmp_path, capsys):
    def rows(*lines, known=""):
        (tmp_path / "runs").write_text("".join(lines))
        (tmp_path / "known").write_text(known)
        main(["report", str(tmp_path / "runs"), "--known", str(tmp_path / "known")])
        return [row.strip("| ").split(" | ") for row in capsys.readouterr().out.splitlines()]

    return rows


def test_it_runs_and_then_reports_from_the_file(tmp_path, capsys):
    results = tmp_path / "new" / "runs.jsonl"
    flags = ["--instances", "11", "--seeds", "4", "--seconds", "0.5", "--results", str(results)]
    main(["run", "sites", *flags])
    main(["run", "cheap-links", *flags])
    runs = list(map(json.loads, results.read_text().splitlines()))
    assert [list(run.values())[:-1] for run in runs] == [
        ["sites", 11, 4, "auto", 0.5],
        ["sites", 11, 4, "highs", 0.5],
        ["cheap-links", 11, 4, "auto", 0.5],
    ]
    main(["report", str(results), "--seconds", "0.5", "--plots", str(tmp_path)])
    assert "| polska, skewed, seed 11 |" in capsys.readouterr().out
    for name, key in (("sites", "HiGHS's bound"), ("regimes", "cheap-links")):
        assert key in ElementTree.parse(tmp_path / f"hard-{name}.svg").getroot().itertext()


def test_less_rejection_ranks_first_and_longer_runs_give_the_best(report):
    _, _, row = report(
        line(102, 51),
        line(110, 99, seed=1),
        line(80, 60, seed=2, rejected=1),
        line(100, None, seconds=100),
    )
    assert row == ["scarce-links", "10 s", "3", "25.00%", "50.00%", "6.00%", "10.00%", "1"]


def test_the_last_of_repeated_runs_is_shown_and_known_runs_are_not(report):
    _, _, row = report(line(150, 75), line(120, None), known=line(100, 90, seed=1))
    assert row[2:] == ["1", "none", "none", "20.00%", "20.00%", "0"]


def test_a_site_has_a_row_beside_highs(report):
    auto = [line(100 + 2 * seed, 90 + seed, seed=seed, regime="sites") for seed in range(3)]
    row = report(*auto, line(102, 92, solver="highs", regime="sites"))[-1]
    assert row[1:6] == ["102 (104)", "91 (90)", "10.78% (11.54%)", "102", "92"]
    assert row[6:] == ["9.80%", "2 of 3", "1 of 3"]
    row = report(*auto, line(0, 92, rejected=7, solver="highs", regime="sites"))[-1]
    assert row[4:8] == ["rejects more", "92", "none", "3 of 3"]


def test_a_bound_above_a_known_answer_fails_the_report(report):
    with pytest.raises(
        SystemExit, match="above a known answer: scarce-links, seed 11; auto, seed 1"
    ):
        report(line(100, 90), line(110, 101, seed=1))


def test_a_broken_line_is_named(report):
    with pytest.raises(SystemExit, match="runs, line 2 is not a run"):
        report(line(100, 90), line(100, 90)[:-9])
