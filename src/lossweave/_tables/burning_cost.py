"""What the treaties would have recovered in the observed years."""

from collections.abc import Iterator, Mapping

from lossweave._evaluation import Position
from lossweave._experience.as_if import AsIfYears, as_if_years, has_history
from lossweave._experience.fits import LineFit
from lossweave._findings import Row
from lossweave._reinsurance import Programme
from lossweave._workers import Workers


def burning_cost_rows(position: Position, fits: Mapping[str, LineFit], workers: Workers) -> Iterator[Row]:
    """For each treaty whose recovery depends only on lines that have a history."""
    leaves, programme = position.portfolio.leaves, position.programme
    if programme is None:
        return

    def means(rows: tuple[int, ...]) -> list[float] | None:
        years: AsIfYears | None = as_if_years(leaves, fits, rows)
        return years and (programme.apply(years.claims).recoveries * years.weights).sum(axis=1).tolist()

    sources = list(_sources(programme))
    known = {row for row, leaf in enumerate(leaves) if has_history(leaf, fits.get(leaf.name))}
    wanted = [rows for rows in dict.fromkeys(sources) if known.issuperset(rows)]
    by_rows = dict(zip(wanted, workers.local.map(means, wanted), strict=True))
    for place, (treaty, rows) in enumerate(zip(programme.treaties, sources, strict=True)):
        if found := by_rows.get(rows):
            yield {
                "treaty": treaty.name,
                "measure": "burning_cost",
                "value": found[place],
                "method": "experience",
            }


def _sources(programme: Programme) -> Iterator[tuple[int, ...]]:
    """Each treaty's rows, and those that share an earlier treaty's event or annual terms with them."""
    for place, group in enumerate(programme.groups):
        for treaty in group:
            rows = set(treaty.lines)
            for earlier in reversed(programme.groups[:place]):
                joint = (
                    own
                    for own in earlier
                    if own.terms.per == "year" or own.terms.sees_events or own.terms.has_annual_terms
                )
                rows = rows.union(*[own.lines for own in joint if not rows.isdisjoint(own.lines)])
            yield tuple(sorted(rows))
