"""Building blocks for the parts of a scenario: checked mappings, and quantities with units."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from node_agent import units
from node_agent.errors import InputError, SettingError, suggest

LONGEST_S = 1e9  # keeps every time within 64 bits of nanoseconds


def quantity(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(partial(units.parse, dimension=dimension))


def _time_or_forever(value: object) -> float:
    if value in ("forever", math.inf):
        return math.inf
    if (seconds := units.parse(value, units.TIME)) > LONGEST_S:
        raise InputError("this is more than 30 years. For no end, write 'forever'.")
    return seconds


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"expected a whole number, not {str(value).lower()}.")
    return value


def as_list(value: object) -> object:
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]


Whole = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0, lt=2**63)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1, lt=2**63)]
Seconds = Annotated[float, quantity(units.TIME), Field(ge=0, le=LONGEST_S)]
Period = Annotated[float, quantity(units.TIME), Field(ge=1e-6, le=LONGEST_S)]
SecondsOrForever = Annotated[float, BeforeValidator(_time_or_forever), Field(ge=0)]
Coordinate = Annotated[float, quantity(units.LENGTH)]
Metres = Annotated[float, quantity(units.LENGTH), Field(ge=0)]
PositiveMetres = Annotated[float, quantity(units.LENGTH), Field(ge=1e-6)]
Bytes = Annotated[int, quantity(units.SIZE), Field(ge=0)]
Share = Annotated[float, quantity(units.SHARE), Field(ge=0, le=1)]
Number = Annotated[float, quantity(units.NUMBER)]
Dbm = Annotated[float, quantity(units.POWER), Field(ge=-200, le=100)]
Decibels = Annotated[float, quantity(units.GAIN)]
Joules = Annotated[float, quantity(units.ENERGY), Field(gt=0)]
Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]


class Section(BaseModel):
    """A mapping in a scenario. An unknown key is an error that names the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def hinted_keys(cls) -> list[str]:
        """What a mistyped key may have meant."""
        return cls.known_keys()

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, dict):
            keys = ", ".join(cls.known_keys())
            raise InputError(f"expected a mapping with keys from: {keys}.{_colon_hint(data)}")
        if cls.model_config.get("extra") == "forbid":
            known = cls.known_keys()
            for key, value in data.items():
                if key not in known:
                    raise unknown_key(key, value, cls.hinted_keys())
        return data

    @classmethod
    def parse(cls, data: object) -> Self:
        """Check `data`. Raises a SettingError about the first thing that is wrong."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            raise _as_setting_error(failure.errors()[0]) from None

    def dump(self) -> dict[str, Any]:
        """Plain data that parses to an equal section."""
        return self.model_dump(by_alias=True, exclude_none=True)


def unknown_key(key: str, value: object, known: list[str]) -> SettingError:
    if value is None and str(key)[:1].isdigit():
        mend = "If this is the end of a decimal, write it with a point, not a comma."
    else:
        mend = suggest(key, [each for each in known if each != key])
    return SettingError((key,), f"unknown key. {mend}")


def _colon_hint(value: object) -> str:
    """YAML reads a lone `range:30m` as text, where a mapping was meant."""
    is_cramped = isinstance(value, str) and re.match(r"[\w.]+:\S", value)
    return " Put a space after the colon." if is_cramped else ""


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Ties any InputError inside to this place in the scenario."""
    try:
        yield
    except SettingError as error:
        raise error.under(*path) from None
    except InputError as error:
        raise SettingError(path, str(error)) from None


def _as_setting_error(details: ErrorDetails) -> SettingError:
    path, context, value = tuple(details["loc"]), details.get("ctx", {}), details["input"]
    cause = context.get("error")
    if isinstance(cause, SettingError):
        return cause.under(*path)
    if cause is not None:
        return SettingError(path, str(cause))
    if details["type"] == "missing":
        return SettingError(path, "this is required, but missing. Add it.")
    if details["type"] == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return SettingError(path, f"{value!r} is not a choice. {suggest(value, choices)}")
    wanted = details["msg"].split(", unable")[0].replace("Input should", "this should")
    wanted = wanted.replace("valid ", "").replace("dictionary", "mapping").replace("tuple", "list")
    wanted = wanted.replace("a integer", "an integer")
    shown = repr(value) if len(repr(value)) <= 60 else f"{repr(value)[:57]}..."
    given = "" if details["type"] in ("too_short", "too_long") else f", not {shown}"
    mend = _colon_hint(value) if details["type"] == "dict_type" else ""
    if 1 in (context.get("le"), context.get("lt")):
        mend = units.percent_hint(value)
    return SettingError(path, f"{wanted.replace(' after validation', '')}{given}.{mend}")
