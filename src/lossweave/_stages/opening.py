"""The model that a run starts from."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lossweave._intake import read_text
from lossweave._model.load import Model, model_from_mapping, model_from_text
from lossweave._retries import retrying

ModelSource = str | os.PathLike[str] | Mapping[str, Any]


@retrying
def open_model(source: ModelSource, overrides: Sequence[str] = ()) -> Model:
    if isinstance(source, Mapping):
        return model_from_mapping(source, overrides)
    return model_from_text(read_text(Path(source)), Path(source), overrides)
