"""Credentials that a Prefect server keeps."""

from typing import Any

import httpx
from prefect.blocks.system import Secret
from prefect.settings import get_current_settings

from lossweave.errors import InputError, LossweaveError


def secret(name: str) -> str:
    if not get_current_settings().api.url:
        raise InputError(
            f"The secret {name!r} is kept by a Prefect server, and none is set. Set PREFECT_API_URL."
        )
    try:
        block: Any = Secret.load(name, _sync=True)  # type: ignore[call-arg]
    except ValueError:
        raise InputError(
            f"The Prefect server has no Secret block {name!r}. Make one, or check PREFECT_API_URL."
        ) from None
    except (httpx.HTTPError, RuntimeError) as error:
        raise LossweaveError(
            f"The secret {name!r} cannot be read from the Prefect server ({error})."
        ) from None
    return str(block.get())
