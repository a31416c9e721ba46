"""The design's chain in a data team's flow, with a task of its own in place of one step."""

from lossweave import Line, tasks
from lossweave.distributions import Lognormal, Poisson
from lossweave.flows import backfill, run_models

# isort: split
from prefect import flow, task


@task
def expert_view(measured):
    names = [*measured.index, "cyber"]
    matrix = measured.clip(lower=0.25).reindex(index=names, columns=names, fill_value=0.1)
    matrix.loc["cyber", "cyber"] = 1
    return matrix.iloc[::-1]


@flow
def capital():
    claims = tasks.read_claims("claims.csv", date="date", line="line", amount="amount")
    marginals = tasks.fit_marginals(claims, tasks.fit_line.map(claims, claims.lines))
    estimate = tasks.estimate_dependence.submit(claims, marginals).result()
    marginals = {**marginals, "cyber": Line(frequency=Poisson(2), severity=Lognormal(0, 1))}
    matrix = expert_view(estimate.kendall)
    verdict = tasks.check_admissibility(marginals, matrix, on="totals", measure="kendall")
    portfolio = tasks.calibrate(marginals, verdict, model="t")
    results = tasks.aggregate(portfolio, treaties=[{"type": "quota_share", "share": 0.2}], years=2000, seed=1)
    matrix.to_csv("matrix.csv", float_format="%.17g")
    return tasks.store(results, "chain")


if __name__ == "__main__":
    capital()
    run_models("book.toml", entities={own: [f"data.filter.line={own}"] for own in "ab"}, as_of=["2007-12-31"])
    backfill("book.toml", "2006-06-01", "2007-12-31", every="year")
