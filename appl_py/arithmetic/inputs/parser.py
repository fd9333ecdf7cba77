"""A small parser for numbers and formulas in strings. It never evaluates text as code.

sum     = product { ("+" | "-") product }
product = signed { ("*" | "/") signed }
signed  = { "+" | "-" } atom [ ("^" | "**") signed ]
atom    = number | name | function "(" sum ")" | "(" sum ")"
"""

import re
import unicodedata

import sympy
from flint import fmpq, fmpz
from sympy import Expr

from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import make_printable, to_sympy
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import height, magnitude

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d_]\w*)|(?P<sign>\*\*|\S)"
)
_FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "abs": sympy.Abs,
    "sqrt": sympy.sqrt,
}
_INFINITIES = {"oo", "inf", "infinity"}
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⁄": "/", "÷": "/", "∞": "oo"})
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+")
_VULGAR = re.compile("[¼-¾⅐-⅞]")
_LARGEST_RADICAND_BITS = 4_000


def parse(text: str, name: str, positive: bool = True) -> Expr:
    """The value of `text`, whose names become positive symbols, or else real ones."""
    limits.check("text_length", f"the length of {name}", len(text), "pass a SymPy expression")
    return _Parser(text, name, positive).whole()


def spelled(name: str) -> str:
    """A name with its Greek letters spelled out, so that "λ" and "lambda" are one symbol."""
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"] and len(words) == 4:
            letter = words[3].lower() if words[1] == "SMALL" else words[3].capitalize()
        letters.append(letter)
    return "".join(letters)


def decimal_value(text: str, name: str) -> Expr:
    """The exact value of an unsigned decimal numeral."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    power = int(fmpz(exponent.lstrip("+") or "0"))
    limits.check("exponent", f"the exponent in {name}", abs(power), "rescale the unit")
    return to_sympy(fmpz(whole + fraction) * fmpq(10) ** (power - len(fraction)))


def _degree(value: Expr) -> float:
    """A bound on the degree of a value once it is multiplied out."""
    if value.is_Rational:
        return 0
    if value.is_Pow and value.exp.is_Rational:
        return max(1, abs(value.exp.p)) * max(1, _degree(value.base))
    parts = [_degree(part) for part in value.args]
    return sum(parts) if value.is_Mul else max([1, *parts])


class _Parser:
    def __init__(self, text: str, name: str, positive: bool) -> None:
        self.text, self.name, self.positive = text, name, positive
        # NFKC alone would read 10² as 102 and 1½ as 11/2.
        plain = _VULGAR.sub(r"(\g<0>)", _SUPERSCRIPT.sub(r"^(\g<0>)", text))
        plain = unicodedata.normalize("NFKC", plain).translate(_TYPESET)
        self.tokens = [(m.lastgroup, m.group()) for m in _TOKEN.finditer(plain)][::-1]
        self.depth = 0

    def error(self, cause: str) -> ParameterError:
        return ParameterError(f"cannot read {self.name} = {short_repr(self.text)}: {cause}")

    def take(self, *signs: str) -> str:
        if self.tokens and self.tokens[-1][1] in signs:
            return self.tokens.pop()[1]
        return ""

    def whole(self) -> Expr:
        if re.search(r"\d\s*,\s*\d", self.text):
            raise self.error(
                "a comma is ambiguous (decimal comma, thousands separator or list); "
                "write decimals with a point, as in 1.5, and no separators"
            )
        value = self.sum()
        if self.tokens:
            kind, token = self.tokens[-1]
            hint = "" if kind == "sign" and token != "(" else "; write products with *"
            raise self.error(f"unexpected {short_repr(token)}{hint}")
        return value

    def checked(self, value: Expr) -> Expr:
        if value.has(sympy.nan, sympy.zoo, sympy.I, sympy.AccumBounds):
            raise self.error("it divides by zero or is not a real number")
        bits = height(value)
        limits.check("exponent", f"the number of digits in {self.name}", bits // 4)
        make_printable(bits)
        limits.check("degree", f"the degree of {self.name}", _degree(value))
        return value

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        size = sum(height(term) for term in terms)
        limits.check("exponent", f"the number of digits in {self.name}", size // 16)
        return self.checked(sympy.Add(*terms))

    def product(self) -> Expr:
        value = self.signed()
        while sign := self.take("*", "/"):
            value = self.checked(value * self.signed() if sign == "*" else value / self.signed())
        return value

    def signed(self) -> Expr:
        self.depth += 1
        limits.check("nesting", f"the nesting of {self.name}", self.depth, "simplify it")
        if sign := self.take("+", "-"):
            value = self.signed() if sign == "+" else -self.signed()
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = self.power(value, self.signed())
        self.depth -= 1
        return value

    def finite(self, *values: Expr) -> None:
        if any(value.has(sympy.oo, -sympy.oo) for value in values):
            raise self.error("infinity can only stand alone")

    def power(self, base: Expr, exponent: Expr) -> Expr:
        self.finite(base, exponent)
        # SymPy multiplies a power out at once, so its size is judged beforehand.
        numbers = [exponent] if exponent.is_number else exponent.atoms(sympy.Rational)
        size = max([1.0, *(magnitude(number) for number in numbers)])
        limits.check("exponent", f"the exponent in {self.name}", size * height(base) / 4)
        if not exponent.is_Integer:
            if base.is_negative:
                raise self.error("it is not a real number")
            if height(base) * height(exponent) > _LARGEST_RADICAND_BITS:
                raise self.error("the number under the root is too long")
            if exponent.is_Rational:
                limits.check("exponent", f"the root in {self.name}", exponent.q)
        return self.checked(base**exponent)

    def atom(self) -> Expr:
        if self.take("("):
            value = self.sum()
            if not self.take(")"):
                raise self.error("a closing bracket is missing")
            return value
        if not self.tokens:
            raise self.error("a number or a name is missing")
        kind, token = self.tokens.pop()
        if kind == "number":
            return decimal_value(token, self.name)
        if kind != "name":
            raise self.error(f"unexpected {short_repr(token)}")
        if self.tokens and self.tokens[-1][1] == "(":
            return self.call(token)
        word = spelled(token)
        if word.lower() == "nan":
            raise self.error("it is not a number")
        if word.lower() in _INFINITIES:
            return sympy.oo
        if word == "pi":
            return sympy.pi
        return sympy.Symbol(word, **{"positive" if self.positive else "real": True})

    def call(self, function: str) -> Expr:
        if function not in _FUNCTIONS:
            raise self.error(f"{short_repr(function)} is not one of {', '.join(_FUNCTIONS)}")
        argument = self.atom()
        self.finite(argument)
        if function == "sqrt":
            return self.power(argument, sympy.S.Half)
        if function == "exp":
            return self.power(sympy.E, argument)
        return self.checked(_FUNCTIONS[function](argument))
