"""The shipped examples."""

from importlib.resources import files

from lossweave.errors import InputError, suggestion

EXAMPLES = ("insurer", "wang", "dfa")


def example_files(name: str) -> dict[str, str]:
    """The text of an example's files by their names, with the model file first."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. {suggestion(name, EXAMPLES)}")
    texts = {f"{name}.toml": files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")}
    if name == "insurer":
        from lossweave.data.synthetic import claims_csv

        texts["synthetic_claims.csv"] = claims_csv()
    return texts
