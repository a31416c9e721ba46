import pytest

from lossweave._intake import read_claims
from lossweave._model.source import ClaimsSource


@pytest.fixture
def read(tmp_path):
    """Read a file of this content. Its columns are `date` and `amount` unless others are named."""

    def read(content, **keys):
        (tmp_path / "claims.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        if "years" not in keys:
            keys.setdefault("date", "date")
        if "amounts" not in keys:
            keys.setdefault("amount", "amount")
        return read_claims(ClaimsSource(path="claims.csv", **keys), tmp_path)

    return read
