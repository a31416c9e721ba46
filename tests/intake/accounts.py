"""Short views of what was read."""

from collections import Counter


def amounts(claims):
    return {line.name: line.amounts.tolist() for line in claims.lines}


def rows(claims):
    counts = Counter()
    for tally in claims.tallies:
        counts[tally.status] += tally.rows
    return dict(+counts)


def warned(claims, words):
    return any(words in warning for warning in claims.warnings)
