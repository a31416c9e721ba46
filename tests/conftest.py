import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public claims files, which are not part of the repository."""
    folder = os.environ.get("LOSSWEAVE_PUBLIC_DATA", "")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    reason = "LOSSWEAVE_PUBLIC_DATA does not name the folder of public claims files"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)
