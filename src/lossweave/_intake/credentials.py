"""`${NAME}` and `${secret:name}` in a URL, which keep credentials out of the model file."""

import os
import re
from importlib import import_module
from urllib.parse import quote

from lossweave.errors import InputError

_PLACEHOLDER = re.compile(r"\$\{(secret:)?([^}]*)\}")


def filled(text: str, key: str) -> str:
    def value(found: re.Match[str]) -> str:
        is_secret, name = found.groups()
        # Only `tasks` knows Prefect, whose import takes seconds.
        own = import_module("lossweave.tasks.secrets").secret(name) if is_secret else os.environ.get(name)
        if not own:
            raise InputError(f"`{key}` names the environment variable {name}, which is not set. Set it.")
        is_in_login = "://" in text[: found.start()] and "@" in text[found.end() :]
        return quote(own, safe="") if is_in_login else str(own)

    return _PLACEHOLDER.sub(value, text)
