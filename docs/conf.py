"""Builds the manual as a site: python dev.py docs. Neither the build nor the site uses the network."""

import inspect
import re
import sys
from dataclasses import is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring
from sphinx.util.logging import getLogger
from sphinx.util.typing import stringify_annotation
from sphinx.writers.html5 import HTML5Translator

import lossweave

DOCS = Path(__file__).parent
_MEMBERS = "\n   :members:\n   :undoc-members:\n   :inherited-members: dict, tuple"

project = "lossweave"
release = lossweave.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "text"

default_role = "literal"  # Docstrings quote code as Markdown does.
add_module_names = False
autodoc_member_order = "bysource"
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 130
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"lossweave {release}"
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]


def add_contents(_: Sphinx, page: str, source: list[str]) -> None:
    """An index page's links to its folder's pages are its table of contents, so the order is given once."""
    if Path(page).name == "index":
        listed = re.findall(r"\]\(([\w-]+(?:/index)?)\.md\)", source[0])
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", "", *dict.fromkeys(listed), "```"])


def add_api(_: Sphinx, page: str, source: list[str]) -> None:
    """Put the docstrings of a package's `__all__` in place of `<!-- api: PACKAGE -->`."""

    def entries(found: re.Match[str]) -> str:
        package = import_module(found[1])
        names = sorted(package.__all__, key=lambda name: inspect.isclass(getattr(package, name)))
        described = (_entry(package, name) for name in names)
        return "\n\n".join([f"```{{eval-rst}}\n.. module:: {found[1]}", *described, "```"])

    source[0] = re.sub(r"(?m)^<!-- api: ([\w.]+) -->$", entries, source[0])


def _entry(package: ModuleType, name: str) -> str:
    thing = getattr(package, name)
    if isinstance(thing, dict):
        families = ", ".join(f"`{key}`" for key in thing)
        return f".. data:: {name}\n\n   The families by their names in a model file: {families}."
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}"  # Prefect's tasks and flows too.
    if issubclass(thing, Exception):
        return f".. autoexception:: {name}"
    if package is lossweave:
        is_result = hasattr(thing, "table") or is_dataclass(thing)  # Only lossweave constructs these.
        return f".. autoclass:: {name}{'()' * is_result}{_MEMBERS}"
    if not thing.__module__.startswith(package.__name__):
        return f".. autoclass:: {name}\n   :no-index:"  # Its own package has the entry that links go to.
    for base in thing.__mro__[1:]:
        if base.__name__ in package.__all__:
            return f".. autoclass:: {name}\n\n   It has the methods of :class:`{base.__name__}`."
    return f".. autoclass:: {name}{_MEMBERS}"


@cache
def _named_in_manual() -> set[str]:
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))
    return set(re.findall(r"[`.](\w+)", text))


def skip_internals(app: Sphinx, kind: str, name: str, *_: object) -> bool | None:
    """The mathematical classes have many members that only the engine calls. The manual names the others."""
    return None if app.env.docname.endswith("/lossweave") or name in _named_in_manual() else True


def format_docstring(
    _: Sphinx, kind: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    if kind == "class" and name.count(".") > 1:
        # Outside the top-level package, a class's formula and source are at the top of its file.
        is_written = thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}(")  # Not by dataclass.
        heading = inspect.getdoc(sys.modules[thing.__module__]) or ""
        lines[:] = [*heading.splitlines(), "", *(lines if is_written else ())]
    lines[:] = [line.replace("|", r"\|") for line in lines]  # Absolute values, not substitutions.
    if kind in ("function", "method", "class"):  # In an attribute's, napoleon takes a colon for a type's end.
        lines[:] = GoogleDocstring(lines).lines()


def shorten_types(*arguments: object) -> tuple[str, ...]:
    """NumPy's aliases would be spelt out over several lines. The last two arguments are the signature."""

    def short(text: str) -> str:
        text = text.replace(stringify_annotation(ArrayLike, "smart"), "ArrayLike")
        return re.sub(r"~?numpy\.ndarray\[tuple\[.*?\], ~?numpy\.dtype\[.*?\]\]", "ndarray", text)

    return tuple(text and short(text) for text in arguments[-2:])


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, where MathJax would be fetched from another host."""
    is_block = isinstance(node, nodes.math_block)
    # Docutils knows neither sizes of brackets, which the browser chooses anyway, nor the plain \dots.
    latex = re.sub(r"\\[Bb]igg?[lr]?\b", "", node.astext()).replace(r"\dots", r"\ldots")
    try:
        formula = tex2mathml(latex.strip(), as_block=is_block)
    except MathError as error:
        getLogger(__name__).warning("%s in %s", error, node.astext(), location=node)
    else:
        writer.body.append(f'<div class="math">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("source-read", add_api)
    app.connect("autodoc-process-docstring", format_docstring)
    app.connect("autodoc-process-signature", shorten_types)
    app.connect("autodoc-skip-member", skip_internals)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
