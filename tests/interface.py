"""The public names, commands and settings of the checkout in the current folder, as plain values.

To freeze a release's, run in its checkout: PYTHONPATH=. python -P PATH/TO/tests/interface.py > COMMIT.json
"""

import inspect
import json
from enum import EnumType
from importlib import import_module
from typing import Literal, get_args, get_origin, get_type_hints

import typer

from hil.cli import main
from hil.config.load import section_of
from hil.config.root import Config

PACKAGES = (
    "detectors", "dsp", "hil", "hil.console", "hil.pictures", "hil.reprocessing", "recordings", "terrain",
    "fixedbeam", "fixedbeam.plot", "fixedbeam.stages", "fixedbeam.theory",
)  # fmt: skip


def parameters(function):
    """Each parameter as its name, its kind and its default: "required", a plain value's repr, or "object"."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | tuple | slice | None) else "object"

    found = inspect.signature(function).parameters.values()
    return [f"{one.name} {one.kind.name} {default(one.default)}" for one in found if one.name != "self"]


def names():
    """The parameters of every public function, class and method; None for a property or a field."""
    found = {}
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            value, key = getattr(module, name), f"{package}.{name}"
            if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
                found[key] = None
                continue
            found[key] = parameters(value)
            if inspect.isclass(value):
                for member in sorted({*dir(value), *getattr(value, "__dataclass_fields__", ())}):
                    own = getattr(value, member, None)
                    if not member.startswith("_"):
                        found[f"{key}.{member}"] = (
                            parameters(own) if inspect.isroutine(own) and callable(own) else None
                        )
    return found


def choices(annotation):
    """The named values that a type allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    return [choice for part in get_args(annotation) for choice in choices(part)]


def commands(group=None, prefix=""):
    """Every command's arguments, by position, and flags."""
    group = group or typer.main.get_command(inspect.getmodule(main).build_app())
    hints = get_type_hints(inspect.unwrap(group.callback)) if group.callback else {}
    inputs, position = {}, 0
    for one in group.params:
        facts = {
            "required": one.required,
            "switch": getattr(one, "is_flag", False),
            "many": one.multiple or one.nargs == -1,
            "choices": choices(hints.get(one.name)),
        }
        if one.param_type_name == "argument":
            position += 1
            inputs[f"argument {position}"] = facts
        else:
            inputs |= dict.fromkeys(one.opts, facts)
    found = {prefix.strip(): inputs}
    for name, command in getattr(group, "commands", {}).items():
        found |= commands(command, f"{prefix} {name}")
    return found


def settings(section=Config, prefix=""):
    """Every setting's named choices."""
    found = {}
    for key, field in section.model_fields.items():
        inner = section_of(field.annotation)
        found |= settings(inner, f"{prefix}{key}.") if inner else {prefix + key: choices(field.annotation)}
    return found


if __name__ == "__main__":
    tables = {
        "names": names(),
        "commands": commands(),
        "settings": settings(),
        "defaults": Config().as_table(),
    }
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items())
        + "\n}"
        for title, table in tables.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
