"""The `treaties` table as the first release wrote it."""

import pandas as pd

_FIRST_MEASURES = ["expected_recovery", "attachment_probability", "exhaustion_probability", "premium"]
_FIRST_MEASURES += ["reinstatement_premium", "capital_saved"]


def as_first_released(treaties: pd.DataFrame) -> pd.DataFrame:
    """Release 0.1 had fewer measures, and called the chance of a total loss the exhaustion probability."""
    measure, is_total = treaties["measure"], treaties["measure"] == "total_loss_probability"
    is_replaced = (measure == "exhaustion_probability") & treaties["treaty"].isin(
        treaties["treaty"][is_total]
    )
    kept = treaties[is_total | (measure.isin(_FIRST_MEASURES) & ~is_replaced)]
    return kept.replace({"measure": {"total_loss_probability": "exhaustion_probability"}})
