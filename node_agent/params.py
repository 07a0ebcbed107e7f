"""Typed parameters with defaults, declared as class attributes.

    class Mine(Protocol):
        jitter = seconds(0.05, "longest wait before relaying")

An instance reads `self.jitter` as a float. A default may be a function of the radio, so that a
timer scales with the time that a frame takes.
"""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, Generic, Self, TypeAlias, TypeVar, overload

from node_agent import units
from node_agent.errors import InputError, SettingError, suggest
from node_agent.protocol import Protocol, RadioInfo

T = TypeVar("T")
Default: TypeAlias = T | Callable[[RadioInfo], T]


class Param(Generic[T]):
    def __init__(self, default: Default[T], doc: str, parse: Callable[[object], T]) -> None:
        self.default = default
        self.doc = doc
        self.parse = parse

    def default_for(self, radio: RadioInfo) -> T:
        return self.default(radio) if callable(self.default) else self.default

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type) -> T: ...
    def __get__(self, instance: object, owner: type) -> Self | T:
        # The host stores each value on the instance, which then hides this descriptor.
        if instance is None:
            return self
        if callable(self.default):
            raise AttributeError("this parameter depends on the radio, so a node must set it")
        return self.default


def seconds(
    default: Default[float], doc: str = "", *, low: float = 0, high: float = math.inf
) -> Param[float]:
    """A time, written as `50ms` or as a bare number of seconds."""
    _check_numbers(units.TIME, default, low, high)
    return Param(default, doc, lambda value: _within(units.parse(value, units.TIME), low, high))


def number(
    default: Default[float], doc: str = "", *, low: float = -math.inf, high: float = math.inf
) -> Param[float]:
    _check_numbers(units.NUMBER, default, low, high)

    def parse(value: object) -> float:
        hint = units.percent_hint(value) if high == 1 else ""
        return _within(units.parse(value, units.NUMBER), low, high, hint)

    return Param(default, doc, parse)


def integer(
    default: Default[int], doc: str = "", *, low: float = 0, high: float = math.inf
) -> Param[int]:
    _check_numbers(units.NUMBER, default, low, high)
    if not callable(default) and math.isfinite(default) and default % 1:
        raise TypeError(f"`default` is a whole number, not {default}. Or declare it with `number`.")

    def parse(value: object) -> int:
        amount = _within(units.parse(value, units.NUMBER), low, high)
        if not amount.is_integer():
            raise InputError(f"{value!r} is not a whole number.")
        return int(amount)

    return Param(default, doc, parse)


def flag(default: Default[bool], doc: str = "") -> Param[bool]:
    if not callable(default) and default not in (True, False):
        raise TypeError(f"`default` is True or False, not {default!r}.")

    def parse(value: object) -> bool:
        word = str(value).lower()
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise InputError(f"expected true or false, not {value!r}.")
        return word in ("true", "yes", "on")

    return Param(default, doc, parse)


def choice(default: Default[str], doc: str = "", *, among: Sequence[str]) -> Param[str]:
    if not callable(default) and default not in among:
        raise ValueError(f"the default {default!r} is not a choice. {suggest(default, among)}")

    def parse(value: object) -> str:
        if value not in among:
            raise InputError(f"{value!r} is not one of the choices. {suggest(value, among)}")
        return str(value)

    return Param(default, doc, parse)


def _check_numbers(dimension: units.Dimension, default: object, low: object, high: object) -> None:
    """Units are for scenarios. In a declaration, text would reach the protocol as text."""
    given = {"default": 0 if callable(default) else default, "low": low, "high": high}
    for name, value in given.items():
        if not isinstance(value, Real):
            mend = ""
            with contextlib.suppress(InputError):
                mend = f" Write {units.parse(value, dimension):g}."
            raise TypeError(f"`{name}` is a plain number, not {value!r}.{mend}")


def _within(value: float, low: float, high: float, if_large: str = "") -> float:
    if value < low:
        raise InputError(f"{value:g} is too small. The least is {low:g}.")
    if value > high:
        raise InputError(f"{value:g} is too large. The most is {high:g}.{if_large}")
    return value


def declared(owner: type) -> dict[str, Param[Any]]:
    """A class's parameters, inherited ones first."""
    names = dict.fromkeys(name for base in reversed(owner.__mro__) for name in vars(base))
    found = {name: getattr(owner, name, None) for name in names}
    return {name: param for name, param in found.items() if isinstance(param, Param)}


def resolve(owner: type, given: Mapping[str, object], radio: RadioInfo) -> dict[str, Any]:
    """Check the given values, and fill in the defaults for the rest."""
    params = declared(owner)
    values = {name: param.default_for(radio) for name, param in params.items()}
    for name, value in given.items():
        if name not in params:
            raise SettingError((name,), _not_a_parameter(owner, name))
        try:
            values[name] = params[name].parse(value)
        except InputError as error:
            raise SettingError((name,), str(error)) from None
    return values


def _not_a_parameter(owner: type, name: str) -> str:
    value = None if hasattr(Protocol, name) else getattr(owner, name, None)
    if isinstance(value, int | float | str):
        maker = {bool: "flag", int: "integer", str: "choice"}.get(type(value), "number")
        among = ", among=[...]" if isinstance(value, str) else ""
        for_time = ", or with `seconds` if it is a time" if maker in ("integer", "number") else ""
        return (
            f"{owner.__name__}.{name} is a plain attribute, not a parameter. Declare it as "
            f"`{name} = {maker}({value!r}{among})`{for_time}."
        )
    params = declared(owner)
    hint = suggest(name, params) if params else "It has no parameters."
    return f"{owner.__name__} has no such parameter. {hint}"


def blank(owner: type[T], values: Mapping[str, object]) -> T:
    """An instance that has its parameters, but whose `__init__` has not run."""
    instance = object.__new__(owner)
    for name, value in values.items():
        setattr(instance, name, value)
    return instance
