"""The sizes beyond which a run is refused at once. docs/reference/limits.md lists them for users."""

MAX_ROWS = 100_000_000
MAX_COLUMNS = 5_000
MAX_LINES = 500
MAX_YEARS = 100_000_000
MAX_LINE_YEARS = 500_000_000
MAX_SIMULATED_CLAIMS = 100_000_000_000
MAX_SIFTED_YEARS = 10_000_000_000
MAX_SIFTED_CLAIMS = 100_000_000_000_000
"""With the years of which only the tail is kept."""
MAX_TIMED_CLAIMS = 5_000_000
MAX_STORED_CLAIMS = 1_000_000_000
MAX_PROGRAMMES = 10_000
MAX_PROGRAMME_TAIL_YEARS = 100_000_000
"""The years beyond the level, which are kept for every programme."""
MAX_LATTICE_POINTS = 2**24
MAX_NESTING = 64
"""Of a model's tables and lists within each other."""
MAX_DIGITS = 308
"""Of a whole number, which must fit a float."""
MAX_MAGNITUDE, MIN_MAGNITUDE = 1e40, 1e-40
"""Of amounts and factors. The error of a simulated skewness needs their sixth powers."""
MAX_REMOTE_MAGNITUDE = 1e100
"""Of what is never raised to such a power: moments, a tail with no mean, and an index in later years."""
MAX_EXPECTED_CLAIMS = 1e12
MAX_TRIALS = 10**18
MAX_COUNT_VALUES = 50_000_000
"""In a count's table of probabilities."""
MAX_SPARSE_COUNT_VALUES = 10_000_000
"""The same, where they are over 100 times its mean."""
