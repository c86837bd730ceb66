"""What every area of the settings is built from: the base class, and the types of its fields."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, get_args

from pydantic import BeforeValidator, Field, SecretStr
from pydantic.fields import FieldInfo
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from api.units import format_duration, format_size, parse_duration, parse_size

PREFIX = "XPUSH_"


def variable_of(setting: str) -> str:
    return PREFIX + setting.upper()


def flag_of(setting: str) -> str:
    return "--" + setting.replace("_", "-")


@dataclass(frozen=True)
class Notation:
    """An annotation that says how help and the manual show a setting's value."""

    metavar: str
    format: Callable[[Any], str] = str


def _names(value: Any) -> tuple[str, ...]:
    parts = ",".join([value] if isinstance(value, str) else value).split(",")
    return tuple(dict.fromkeys(part.strip() for part in parts if part.strip()))


Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_names)]
Size = Annotated[
    int,
    Field(gt=0),
    BeforeValidator(lambda value: parse_size(str(value))),
    Notation("SIZE", format_size),
]
Duration = Annotated[
    float,
    Field(gt=0),
    BeforeValidator(lambda value: parse_duration(str(value))),
    Notation("TIME", format_duration),
]
Count = Annotated[int, Field(gt=0)]


class Area(BaseSettings):
    """A group of settings, under one heading of the manual.

    A field's docstring is its help and its line in the manual. An area that needs another's
    fields inherits from it.
    """

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, use_attribute_docstrings=True, frozen=True
    )
    heading: ClassVar[str]

    @classmethod
    def declared(cls) -> list["Setting"]:
        """This area's own settings, without those that it inherits."""
        names = [name for name in inspect.get_annotations(cls) if name in cls.model_fields]
        return [Setting(name, cls.model_fields[name]) for name in names]


@dataclass(frozen=True)
class Setting:
    """One setting, as help and the manual describe it."""

    name: str
    field: FieldInfo

    @property
    def description(self) -> str:
        return " ".join((self.field.description or "").split())

    @property
    def is_secret(self) -> bool:
        return SecretStr in self._parts()

    @property
    def is_switch(self) -> bool:
        return bool in self._parts()

    @property
    def choices(self) -> list[str]:
        return [part for part in self._parts() if isinstance(part, str)]

    @property
    def notation(self) -> Notation:
        parts = self._parts()
        if stated := [part for part in parts if isinstance(part, Notation)]:
            return stated[-1]
        if self.choices:
            return Notation("|".join(self.choices))
        if int in parts or float in parts:
            return Notation("N", lambda number: str(number).removesuffix(".0"))
        return Notation("FILE" if Path in parts else "NAME")

    @property
    def default(self) -> str:
        """As a user would write it, or empty if there is none."""
        value = self.field.default
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, tuple):
            return ",".join(value)
        return "" if value is None else self.notation.format(value)

    def _parts(self) -> list[object]:
        return [*_parts(self.field.annotation), *self.field.metadata]


def _parts(annotation: object) -> Iterator[object]:
    """The types, literal values and metadata within an annotation."""
    yield annotation
    for part in get_args(annotation):
        yield from _parts(part)
