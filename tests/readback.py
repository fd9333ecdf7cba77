"""Printed formulas read back by a reader that shares no code with the printers."""

import re

import mpmath

_DIGITS = 700
_NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")
_FUNCTIONS = {
    name: getattr(mpmath, name)
    for name in ("exp", "sqrt", "log", "pi", "erf", "factorial", "binomial", "mpf")
} | {"E": mpmath.e, "Piecewise": lambda *rows: next(value for value, holds in rows if holds)}


def text_value(text, **values):
    """A formula in SymPy's syntax, with each numeral taken as it is written."""
    source = _NUMBER.sub(lambda m: f"mpf('{m[0]}')", text).replace("lambda", "lam")
    with mpmath.workdps(_DIGITS):
        numbers = {name: mpmath.mpf(v.p) / v.q for name, v in values.items()}
        return +eval(source, {**_FUNCTIONS, **numbers})  # noqa: S307


def _as_text(latex):
    text = re.sub(r"\\left|\\right|\\displaystyle", "", latex)
    text = re.sub(r"_\{(\d)\}", r"\1", text).replace(r"\cdot", "*").replace("x!", "factorial{x}")
    text = text.replace(r"\leq", "<=").replace(r"\geq", ">=").replace(r"\ln", "log")
    rules = [
        (r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))"),
        (r"\\binom\{([^{}]*)\}\{([^{}]*)\}", r" binomial(\1,\2)"),
        (r"\be\^\{([^{}]*)\}", r" exp(\1)"),
        (r"(?<!\be)\^\{([^{}]*)\}", r"**(\1)"),
        (r"\\?(sqrt|factorial)\{([^{}]*)\}", r" \1(\2)"),
    ]
    while text != (before := text) or "{" in text:
        for pattern, replacement in rules:
            text = re.sub(pattern, replacement, text)
        if text == before:
            text, found = re.subn(r"\{([^{}]*)\}", r"(\1)", text, count=1)
            assert found, text
    text = re.sub(r"\be\b", "E", text.replace("\\", " "))
    return re.sub(r"(?<=[\w)])\s+(?=[\w(])|(?<=\))(?=[\w(])", "*", text.strip())


def latex_value(latex, **values):
    """The value of the density, or else of the one formula, that some LaTeX states."""
    body = re.split(r"f\([^)]*\) = |P\(X = x\) = (?!.*f\()", latex, flags=re.S)[-1]
    if cases := re.search(r"\\begin\{cases\}(.*?)\\end\{cases\}", body, re.S):
        rows = [row.split(" & ") for row in cases[1].split(r"\\[2ex]")]
        body = next(
            value
            for value, holds in rows
            if "otherwise" in holds or text_value(_as_text(holds), **values)
        )
    return text_value(_as_text(body.split(r", \quad")[0]), **values)


def agrees(found, exact, digits):
    """To within one unit of the last digit, even where the value starts with a 9."""
    with mpmath.workdps(digits + 20):
        return abs(found / mpmath.mpf(str(exact)) - 1) < mpmath.mpf(10) ** -digits
