import json

from support.pages import by_id, read, words


def test_a_run_and_its_log_give_the_same_verdict(cli, tmp_path):
    log, first, second = (tmp_path / name for name in ("run.h5", "first.html", "second.html"))
    ran = cli("local", "case5_pjm", "--workers", 1, "--log", log, "--report", first, "--json")
    assert ran.code == 0 and json.loads(ran.out)["status"] == "feasible"
    assert cli("show", log, "--report", second).code == 0
    for path in (first, second):
        verdict = words(by_id(read(path.read_text(encoding="utf-8")), "verdict"))
        assert verdict.startswith("feasible") and "17551.89 $/h" in verdict


def test_a_bad_path_is_refused_before_the_run(cli, engine, tmp_path):
    runs = []
    engine(lambda job, tracker: runs.append(job))
    same = tmp_path / "run.html"
    clashes = (["--report", same, flag, same] for flag in ("--log", "--proof"))
    for flags in (["--report", tmp_path / "missing" / "run.html"], *clashes):
        refused = cli("solve", "case5_pjm", *flags)
        assert refused.code == 2 and "run.html" in refused.err and not refused.out
    assert not runs and not list(tmp_path.iterdir())


def test_the_result_is_printed_though_its_report_cannot_be_written(cli, engine, tightened, tmp_path):
    folder = tmp_path / "gone"
    folder.mkdir()

    @engine
    def run(job, tracker):
        folder.rmdir()
        tracker.offer_dispatch(tightened.dispatch)
        tracker.emit("local")

    ran = cli("local", "case5_pjm", "--report", folder / "run.html")
    assert ran.code == 2 and "17551.89" in ran.out and "cannot write the report" in ran.err
