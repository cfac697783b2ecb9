"""Rewrite the generated parts of the reference pages from the code: python docs/generate.py

With --pictures, also run the tutorial and keep the pictures that it draws.
"""

import ast
import contextlib
import inspect
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

if not __package__:  # run as a script, which puts docs/ on the path in place of the repository
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from docs.api_reference import api_reference
from docs.blocks import run_blocks
from hil.config.load import section_of
from hil.config.root import Config
from recordings.captures.format import FIELDS
from recordings.formats import Field
from recordings.products.format import AXIS_FIELDS, DETECTION_FIELDS, DWELL_FIELDS

DOCS = Path(__file__).resolve().parent


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    if field.default in (None, (), ""):
        return ""
    return f"`{field.default:g}`" if isinstance(field.default, float) else f"`{json.dumps(field.default)}`"


def _choices(annotation: object) -> list[str]:
    if get_origin(annotation) is Literal:
        return [f"`{json.dumps(choice)}`" for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _meanings(section: type[BaseModel]) -> dict[str, str]:
    """Return the keys' docstrings. pydantic could read them, but would do so whenever a command starts."""
    found = {}
    for own in reversed(section.__mro__[: section.__mro__.index(BaseModel)]):
        definition = ast.parse(inspect.getsource(own)).body[0]
        assert isinstance(definition, ast.ClassDef)
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    found[key] = text
    return found


def _section(heading: str, name: str, section: type[BaseModel]) -> Iterator[str]:
    yield f"{heading}\n\n{_one_line(section.__doc__)}\n\n| key | default | meaning |\n|---|---|---|"
    meanings = _meanings(section)
    for key, field in section.model_fields.items():
        choices = _choices(field.annotation)
        listed = f" One of {', '.join(choices)}." if len(choices) > 1 else ""
        yield f"| `{key}` | {_default(field)} | {_one_line(meanings.get(key))}{listed} |"
    yield ""
    for key, field in section.model_fields.items():
        if inner := section_of(field.annotation):
            yield from _section(f"### [[{name}.{key}]]", f"{name}.{key}", inner)


def _settings() -> Iterator[str]:
    for name, field in Config.model_fields.items():
        if section := section_of(field.annotation):
            yield from _section(f"## [{name}]", name, section)


def _datasets(fields: Mapping[str, Field]) -> Iterator[str]:
    yield "| dataset | shape | units | meaning |\n|---|---|---|---|"
    for name, field in fields.items():
        yield f"| `{name}` | {', '.join(field.dimensions)} | {field.units} | {_one_line(field.meaning)} |"


def pages() -> dict[Path, str]:
    """Each page with its tables brought up to date."""
    tables = {
        "api": api_reference(),
        "settings": _settings(),
        "capture": _datasets(FIELDS),
        "products": _datasets(AXIS_FIELDS | DWELL_FIELDS),
        "detections": _datasets(DETECTION_FIELDS),
    }

    def filled(match: re.Match[str]) -> str:
        return "\n".join([f"<!-- generated: {match[1]} -->", *tables[match[1]], "<!-- end -->"])

    paths = (DOCS / "api.md", DOCS / "configuration.md", DOCS / "files.md")
    marked = re.compile(r"<!-- generated: (\w+) -->.*?<!-- end -->", re.DOTALL)
    return {path: marked.sub(filled, path.read_text("utf-8")) for path in paths}


def draw_tutorial() -> None:
    """Run the tutorial, and copy its pictures to docs/images."""
    os.environ["MPLBACKEND"] = "Agg"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_blocks(DOCS / "tutorial.md")
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "images")


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
    if "--pictures" in sys.argv:
        draw_tutorial()
