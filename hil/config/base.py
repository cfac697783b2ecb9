"""The base class and the types of all sections. A key's docstring is its entry in the reference page."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hil.config.quantities import in_own_unit, unit_of


def _beside_configuration(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Azimuth = Annotated[float, Field(ge=-90, le=90)]
FileName = Annotated[Path, AfterValidator(_beside_configuration)]
"""A path, taken from the configuration file's folder if relative."""


def _choices(annotation: Any) -> set[Any]:
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {choice for part in get_args(annotation) for choice in _choices(part)}


class Section(BaseModel):
    """Frozen settings that refuse unknown keys, and take a choice in any case and a number with a unit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _fold_choices(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        folded = dict(given)
        for key, field in cls.model_fields.items():
            value = given.get(key)
            if isinstance(value, str) and value.strip().lower() in _choices(field.annotation):
                folded[key] = value.strip().lower()
        return folded

    @field_validator("*", mode="before")
    @classmethod
    def _convert_units(cls, given: Any, info: ValidationInfo) -> Any:
        key = info.field_name or ""
        unit = unit_of(key)
        if unit and isinstance(given, bool):
            raise ValueError(f"should be a number in {unit.symbol}")
        return in_own_unit(key, given) if unit else given
