"""The shipped insurer, with fewer years and replicates."""

import lossweave
from books import risk, statuses

QUICK = ("aggregation.years=20000", "sensitivity.years=4096", "uncertainty.replicates=40")


def test_the_example_uses_every_analysis_of_capital_and_passes_its_checks(cli):
    cli("example")
    done = cli("run", "insurer.toml", "--direct", "--out", "out", *(f"--set={key}" for key in QUICK))
    assert done.returncode == 0, done.stderr
    run = lossweave.load_run("out")
    wanted = {"treaties", "allocation", "premiums", "sensitivity", "uncertainty", "backtest", "worst_years"}
    assert wanted <= set(run.tables)
    assert "fail" not in statuses(run).values()
    assert risk(run, "VaR", 0.995, basis="net").upper < risk(run, "VaR", 0.995).lower
