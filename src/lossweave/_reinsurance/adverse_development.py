"""A layer of all that is still to be paid on some reserves."""

from dataclasses import dataclass

from lossweave._reinsurance.stop_loss import StopLoss
from lossweave._reinsurance.treaties import Terms


@dataclass(frozen=True, kw_only=True)
class AdverseDevelopment(StopLoss):
    """A reserve's loss is what it costs beyond the booked amount, so that much of the attachment is used."""

    booked: float
    """After the quota shares that inure to it."""

    @property
    def cover(self) -> Terms:
        return Terms("year", float(self.attachment - self.booked), float(self.limit))
