"""The sizes beyond which a run is refused at once. docs/limits.md lists them for users."""

MAX_ROWS = 100_000_000
MAX_COLUMNS = 5_000
MAX_LINES = 500
MAX_YEARS = 100_000_000
MAX_LINE_YEARS = 500_000_000
MAX_SIMULATED_CLAIMS = 100_000_000_000
MAX_LATTICE_POINTS = 2**24
