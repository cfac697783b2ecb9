"""Reading a configuration: the stored one, then a file, then --set; with errors that name the key."""

import difflib
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dsp.errors import InputError
from hil.config.plausibility import refuse_slow_prf, refuse_wrong_units
from hil.config.quantities import NUMBER, unit_of
from hil.config.root import Config
from recordings.text import read_text

Table = dict[str, Any]

_BARE_QUANTITY = re.compile(
    r"""("[^"]*"|'[^']*'|#.*)|"""  # texts and comments, which stay as they are
    rf"(?<=[=\[,\s])(?!0[xob])((?>{NUMBER}) *(?:[^\W\d_]|[°%])[\w°/]*)(?=\s*(?:[\],}}#]|$))"
)
_MOST_BARE_LINES = 500
_SYNTAX_HINTS = (
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and no separators."),
    (r"[“”‘’]", "Use straight quotes."),
    (r'"[^"]*\\', "Put a path with backslashes in single quotes."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[A-Za-z/]", "Put text in quotes."),
    (r";", "Separate values with commas, and start a comment with #."),
    (r"", "Each line is [section], key = value, or a # comment."),
)


def load_config(path: Path | None = None, overrides: Sequence[str] = (), *, stored: str = "") -> Config:
    """Return the `stored` TOML text overlaid with the file at `path`, then with `section.key=value` texts."""
    overlay = Overlay.read(path, overrides)
    refuse_slow_prf(overlay.table)
    return overlay.on(stored)


@dataclass(frozen=True)
class Overlay:
    """The settings that a user gave, not yet validated, and the folder that their paths start from."""

    table: Table = field(default_factory=dict)
    folder: Path = Path()
    files: tuple[Path, ...] = ()
    """The configuration file that they were read from, if any, which no output may replace."""

    @classmethod
    def read(cls, path: Path | None, overrides: Sequence[str] = ()) -> Self:
        """Read a file, if one is named, and lay `section.key=value` texts over it."""
        table = _parse(read_text(path), str(path)) if path else {}
        for override in overrides:
            table = merged(table, _override(override))
        return cls.typed(table, path.parent if path else Path(), (path.absolute(),) if path else ())

    @classmethod
    def typed(cls, table: Table, folder: Path, files: tuple[Path, ...] = ()) -> Self:
        """Return the settings that a user typed, unless a number is plainly in the wrong unit."""
        refuse_wrong_units(table)
        return cls(table, folder.absolute(), files)

    def on(self, stored: str, changes: Mapping[str, Any] | None = None) -> Config:
        """Return the `stored` TOML text overlaid with `changes`, then with these settings, validated."""
        below = merged(_parse(stored, "The stored configuration"), changes or {})
        return validated(merged(below, self.table), self.folder)

    def gives(self, section: str, key: str) -> bool:
        """Return whether the user set this key."""
        return isinstance(self.table.get(section), dict) and key in self.table[section]


def changed(config: Config, changes: Mapping[str, Any]) -> Config:
    """Return a copy of a configuration with some settings replaced: `{"detector": {"pfa": 1e-3}}`."""
    return validated(merged(config.as_table(), changes), Path())


def merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> Table:
    """Return `top` laid over `base`, table by table."""
    result = dict(base)
    for key, value in top.items():
        below = result.get(key)
        result[key] = merged(below, value) if isinstance(below, dict) and isinstance(value, dict) else value
    return result


def validated(table: Table, folder: Path) -> Config:
    """Return the table as a configuration whose relative paths start from `folder`."""
    try:
        return Config.model_validate(_without_none(table), context={"folder": folder})
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for detail in error.errors():
            key, problem = _explain(detail)
            problems.setdefault(key, []).append(problem)
        lines = (f"{key}: {', or '.join(dict.fromkeys(found))}" for key, found in problems.items())
        raise InputError("\n".join(lines)) from None


def _without_none(table: Table) -> Table:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


@lru_cache(maxsize=2)  # a job reads its stored settings several times
def _toml(text: str) -> Table:
    """Parse TOML in which a quantity such as 5.8GHz may lack its quotes."""
    lines = text.split("\n")
    for _ in range(_MOST_BARE_LINES):
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            at = int(number[1]) - 1 if (number := re.search(r"line (\d+)", str(error))) else -1
            quoted = _BARE_QUANTITY.sub(lambda match: match[1] or f'"{match[2]}"', lines[at])
            if quoted == lines[at]:
                raise
            lines[at] = quoted
    return tomllib.loads("\n".join(lines))


def _parse(text: str, name: str) -> Table:
    try:
        table: Table = _lower_keys(_toml(text))
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a configuration.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:200] if number else ""
        hint = next(hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
        raise InputError(f"{name} is not valid TOML: {error}.\n  {line}\n{hint}") from None
    return table


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered: Table = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f"{key} is given twice, in different letter case. Keep one.")
        lowered[key.lower()] = _lower_keys(item)
    return lowered


def _override(text: str) -> Table:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not re.fullmatch(r"\w+(\.\w+)+", key):
        raise InputError(f"--set {text}: write it as section.key=value, such as detector.pfa=1e-6.")
    try:
        parsed = _toml(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        parsed = value or None  # text whose quotes the shell took, or nothing: back to the default
    for name in reversed(key.split(".")):
        parsed = {name: parsed}
    table: Table = _lower_keys(parsed)
    return table


def section_of(annotation: Any) -> type[BaseModel] | None:
    """Return the section that a field holds, alone or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)


def _explain(detail: ErrorDetails) -> tuple[str, str]:
    """Return the key at fault, with what was given, and what is wrong with it."""
    section: type[BaseModel] | None = Config
    key = ""
    for part in detail["loc"]:
        if isinstance(part, int):
            key += f"[{part}]"
        elif section and part in section.model_fields:
            key += f".{part}"
            section = section_of(section.model_fields[part].annotation)
    key = key.lstrip(".")
    if detail["type"] == "extra_forbidden" and section:
        name = str(detail["loc"][-1])
        return f"{key}.{name}".lstrip("."), _unknown(name, section)
    if detail["type"] == "missing":
        return key, "is missing; add it"
    problem = re.sub(r"^(Value error, |Input |Tuple )", "", detail["msg"]).replace(
        "valid tuple", "list in [ ]"
    )
    if detail["type"] in ("float_parsing", "int_parsing") and (unit := unit_of(re.sub(r"\[\d+]", "", key))):
        problem = f'should be a number in {unit.symbol}, or one with its unit, such as "{unit.example}"'
    if detail["type"] == "model_type":
        problem = "should be a table of keys"
    if isinstance(detail["input"], dict):
        return key, problem
    return f"{key} = {str(detail['input'])[:60]}", problem.replace(" after validation", "")


def _unknown(name: str, section: type[BaseModel]) -> str:
    for title, declared in Config.model_fields.items():
        other = section_of(declared.annotation)
        if other and name in other.model_fields:
            return f"unknown here. It belongs under [{title}]."
    close = difflib.get_close_matches(name, section.model_fields, n=1)
    hint = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(section.model_fields)}."
    return f"unknown {'section' if section is Config else 'key'}. {hint}"
