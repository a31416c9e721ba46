"""The shipped examples."""

from importlib.resources import files

from lossweave.errors import InputError, suggestion

EXAMPLES = ("company", "insurer", "wang", "dfa", "notebook")


def example_files(name: str) -> dict[str, str]:
    """The text of an example's files by their names, with the model file first."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. {suggestion(name, EXAMPLES)}")
    first = "capital.ipynb" if name == "notebook" else f"{name}.toml"
    texts = {first: files(__name__).joinpath(first).read_text(encoding="utf-8")}
    if name in ("insurer", "notebook"):
        from lossweave.data.synthetic import claims_csv

        texts["synthetic_claims.csv"] = claims_csv()
    if name == "company":
        from lossweave.data.triangles import triangles_csv

        texts["synthetic_triangles.csv"] = triangles_csv()
    return texts
