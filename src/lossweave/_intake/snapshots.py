"""Files in which a row is a claim's value on some day."""

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Dates, Ints
from lossweave._intake.table import Codes


def superseded(ids: Ints, lines: Codes, days: Dates, rows: Bools) -> Bools:
    """Those of `rows` whose claim is valued again later: in their line, or in one that it has moved to."""
    own = pd.DataFrame({"id": ids[rows], "line": lines[rows], "day": days[rows].view(np.int64)})
    in_line = own.groupby(["id", "line"])["day"]
    newest_line = in_line.transform("min").groupby(own["id"]).transform("max")
    found = np.zeros(rows.size, np.bool_)
    found[rows] = (own["day"] < in_line.transform("max")) | (own["day"] < newest_line)
    return found
