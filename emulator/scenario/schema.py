"""The keys of a scenario. Parts that plug in (air models, faults) check their own."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from emulator.scenario.section import (
    Bytes,
    Count,
    Joules,
    Period,
    Seconds,
    SecondsOrForever,
    Section,
    Whole,
    as_list,
)
from emulator.scenario.selection import Selection
from node_agent.errors import InputError, suggest

FORMAT = 1


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


class ProtocolSettings(Section):
    """The protocol's parameters stand beside its name."""

    model_config = ConfigDict(extra="allow")

    name: str


class TrafficSettings(Section):
    """The model's parameters stand beside these keys."""

    model_config = ConfigDict(extra="allow")

    senders: Selection = Field("all", alias="from")
    to: int | Literal["sink", "all", "random"] = "sink"
    model: str = "periodic"
    every: Period = 10.0
    size: Bytes = 16
    start: Seconds = 0.0
    stop: SecondsOrForever = math.inf
    count: Count | None = None

    @field_validator("to", mode="before")
    @classmethod
    def _check_to(cls, value: object) -> object:
        words = ("sink", "all", "random")
        if type(value) is not int and value not in words:
            raise InputError(f"{value!r} is not a node id or a choice. {suggest(value, words)}")
        return value


class Settings(Section):
    format: Count = FORMAT
    seed: Whole = 1
    duration: Annotated[SecondsOrForever, Field(gt=0)] = 60.0
    topology: dict[str, Any]
    movement: Any = None
    sinks: Selection | None = None
    external: Selection = Field(default_factory=list)
    radio: Annotated[dict[str, Any], _short_for("preset")] = Field(default_factory=dict)
    battery: Joules | None = None
    air: dict[str, Any] = Field(default_factory=dict)
    mac: Annotated[dict[str, Any], _short_for("name")] = Field(default_factory=dict)
    protocol: Annotated[ProtocolSettings, _short_for("name")]
    traffic: Annotated[list[TrafficSettings], BeforeValidator(as_list)] = Field(
        default_factory=list
    )
    faults: Annotated[list[Any], BeforeValidator(as_list)] = Field(default_factory=list)
    expect: Any = None

    @field_validator("radio", "air", "mac", mode="before")
    @classmethod
    def _empty_is_default(cls, value: object) -> object:
        return {} if value is None else value

    @field_validator("format")
    @classmethod
    def _check_format(cls, value: int) -> int:
        if value > FORMAT:
            raise InputError(f"this wsnemu reads formats up to {FORMAT}. Upgrade it.")
        return value
