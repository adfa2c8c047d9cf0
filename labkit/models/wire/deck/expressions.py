"""The arithmetic of 4nec2's fields and SY cards. It is parsed here and never given to Python."""

import math
import re
from collections.abc import Callable, Mapping

from labkit.data.errors import InputError, suggest

MAX_DEPTH = 50
NAME = r"[^\W\d]\w*"
# Fortran writes a double's exponent with D.
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[ed][-+]?[0-9]+)?"
UNITS = {
    "m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048,
    "pf": 1e-12, "nf": 1e-9, "uf": 1e-6, "nh": 1e-9, "uh": 1e-6, "mh": 1e-3,
}  # fmt: skip
_CONSTANTS = UNITS | {"pi": math.pi}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sin": lambda deg: math.sin(math.radians(deg)),
    "cos": lambda deg: math.cos(math.radians(deg)),
    "tan": lambda deg: math.tan(math.radians(deg)),
    "atn": lambda ratio: math.degrees(math.atan(ratio)),
    "sqr": math.sqrt,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": lambda x: math.log(x),
    "log10": math.log10,
    "abs": abs,
    "sgn": lambda x: (x > 0) - (x < 0),
    "int": lambda x: math.floor(x + 0.5),
    "fix": math.trunc,
    "mod": math.fmod,
    "min": lambda a, b: min(a, b),
    "max": lambda a, b: max(a, b),
}
_TOKEN = re.compile(rf"#[0-9]+|{NUMBER}|{NAME}|\S")
_PLAIN = re.compile(rf"[-+]?{NUMBER}", re.IGNORECASE)


def evaluate(text: str, symbols: Mapping[str, float]) -> float:
    """The value of an expression. `symbols` has lower-case names, which hide the built-in ones."""
    text = text.lower()
    try:
        value = float(text.replace("d", "e")) if is_plain(text) else _Parser(text, symbols).whole()
    except InputError as error:
        raise InputError(f"cannot read {text[:60]!r}: {error}") from None
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{text[:60]!r} has no finite value. Look for a zero divisor or a bad root"
        )
    return value


def is_plain(text: str) -> bool:
    """Whether this is a number and nothing more."""
    return bool(_PLAIN.fullmatch(text))


def names_in(text: str) -> set[str]:
    return {token for token in _TOKEN.findall(text.lower()) if re.fullmatch(NAME, token)}


def gauge_radius_m(digits: str) -> float:
    """American Wire Gauge, by its definition. Gauges 00 to 0000 follow gauge 0."""
    gauge = int(digits) or 1 - len(digits)
    if not -3 <= gauge <= 56:
        raise InputError("wire gauges run from #0000 to #56")
    return float(0.127e-3 / 2 * 92 ** ((36 - gauge) / 39))


class _Parser:
    """Recursive descent, with Basic's precedence: -2^2 is -4 and 2^3^2 is 64."""

    def __init__(self, text: str, symbols: Mapping[str, float]) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self._symbols = symbols
        self._depth = 0

    def whole(self) -> float:
        value = self._sum()
        if self._tokens[-1]:
            raise InputError(f"{self._tokens[-1]!r} is out of place. Is an operator missing?")
        return value

    def _take(self, *wanted: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in wanted else ""

    def _sum(self) -> float:
        value = self._product()
        while operator := self._take("+", "-"):
            value += self._product() if operator == "+" else -self._product()
        return value

    def _product(self) -> float:
        value = self._sign() * self._power()
        while operator := self._take("*", "/"):
            factor = self._sign() * self._power()
            value = value * factor if operator == "*" else value / factor
        return value

    def _sign(self) -> float:
        sign = 1.0
        while operator := self._take("+", "-"):
            sign *= -1 if operator == "-" else 1
        return sign

    def _power(self) -> float:
        value = self._atom()
        while self._take("^"):
            value = math.pow(value, self._sign() * self._atom())
        return value

    def _atom(self) -> float:
        if self._take("("):
            values = self._bracketed()
            if len(values) > 1:
                raise InputError("a comma is out of place. Write decimals with a point")
            return values[0] * UNITS.get(self._take(*UNITS), 1.0)
        token = self._tokens.pop()
        if is_plain(token):
            return float(token.replace("d", "e")) * UNITS.get(self._take(*UNITS), 1.0)
        if token[:1] == "#" and token[1:]:
            return gauge_radius_m(token[1:])
        if not re.fullmatch(NAME, token):
            raise InputError(f"a number is missing before {repr(token) if token else 'the end'}")
        if self._take("("):
            return self._call(token)
        value = self._symbols.get(token, _CONSTANTS.get(token))
        if value is None:
            hint = suggest(token, self._symbols) if self._symbols else ""
            raise InputError(f"no SY card above defines {token!r}. {hint}".strip())
        return value

    def _call(self, name: str) -> float:
        if name not in _FUNCTIONS:
            raise InputError(f"there is no function {name!r}. {suggest(name, _FUNCTIONS)}")
        arguments = self._bracketed()
        try:
            return float(_FUNCTIONS[name](*arguments))
        except TypeError:
            raise InputError(f"{name}() has the wrong number of arguments") from None

    def _bracketed(self) -> list[float]:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"brackets are nested over {MAX_DEPTH} deep")
        values = [self._sum()]
        while self._take(","):
            values.append(self._sum())
        if not self._take(")"):
            raise InputError("a bracket is not closed")
        self._depth -= 1
        return values
