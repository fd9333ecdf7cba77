"""What is fitted: named parameters, their domains, and the law that they give."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Rational, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.modes import remembered
from appl_py.algebra.operations.mapped import Mapped
from appl_py.arithmetic.calculus.antiderivatives import terms_of
from appl_py.arithmetic.calculus.signs import assuming, known_sign, witness
from appl_py.arithmetic.calculus.solving import zeros
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs.functions import UserFunction
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.fitting.logarithms import Compiled, logarithm, on_arrays

_TRIALS = [Rational(3, 8), Rational(11, 4), S(3), S(40), Rational(29, 4)]
_MOST_TRIALS = 130
_NEGATIVES = (Rational(-1, 8), -1, -1000)


class Domain(NamedTuple):
    """The open range of one parameter."""

    low: float
    high: float
    whole: bool = False


class Part(NamedTuple):
    """A logarithm in X and the parameters, which holds from `low` to `high`."""

    low: Expr
    high: Expr
    formula: Expr


class Split(NamedTuple):
    """A logarithm as Σ factor·statistic + rest. A statistic is free of the parameters.

    Each centre is a symbol for the mean of a function of X, about which a square is multiplied out.
    """

    centres: list[tuple[Expr, Compiled]]
    terms: list[tuple[Compiled, Compiled]]
    rest: Compiled | None


class Model:
    """`function` takes the parameters by name."""

    def __init__(
        self,
        function: Callable[..., Any],
        names: list[str],
        fixed: dict[str, Any],
        symbolic: bool = True,
        positive: Collection[str] = (),
    ) -> None:
        self.function, self.names, self.fixed = function, names, fixed
        self.symbolic, self.positive = symbolic, positive
        self.symbols = [
            sympy.Dummy(name, positive=True) if name in positive else sympy.Dummy(name, real=True)
            for name in names
        ]

    def with_signs(self) -> Model:
        """With the fewest parameters positive that give it formulas, as a scale's sign does."""

        def taking(positive: set[str]) -> Model:
            return Model(self.function, self.names, self.fixed, self.symbolic, positive)

        if self.parts(False) or not (best := taking(set(self.names))).parts(False):
            return self
        for name in self.names:
            best = other if (other := taking(set(best.positive) - {name})).parts(False) else best
        return best

    def holding(self, values: dict[str, Expr]) -> Model:
        """With these parameters fixed too."""
        names = [name for name in self.names if name not in values]
        found = Model(self.function, names, self.fixed | values, self.symbolic, self.positive)
        found.domains = [d for name, d in zip(self.names, self.domains) if name in names]
        return found

    def at(self, values: Any) -> Distribution:
        try:
            try:
                found = self.function(**self.fixed, **dict(zip(self.names, values)))
            except TypeError:  # NumPy's functions take no SymPy numbers
                found = self.function(**self.fixed, **dict(zip(self.names, map(float, values))))
        except (ArithmeticError, ValueError, TypeError) as error:
            if isinstance(error, ApplError):
                raise
            raise ParameterError(f"family fails at {short_repr(tuple(values))}: {error}") from error
        if not isinstance(found, Distribution):
            raise ParameterError(f"family must give a distribution, got {short_repr(found)}")
        if extra := found._symbols - set(self.symbols):
            raise ParameterError(
                f"family has the symbol {min(map(str, extra))}, which is no parameter of it"
            )
        return found

    def accepts(self, values: Any) -> bool:
        with suppress(ApplError):
            return bool(self.at(values))
        return False

    @cached_property
    def generic(self) -> Distribution | None:
        """With symbols, if the function takes them and treats them as it does numbers."""
        if not (self.names and self.symbolic):
            return None
        with suppress(ApplError, TypeError, AttributeError), searching():
            if (found := self.at(self.symbols))._symbols == set(self.symbols):
                return None if _branches(self.function) else found
        return None

    @cached_property
    def example(self) -> list[Expr]:
        """Values at which there is a law, with as few whole numbers as may be."""
        trials: list[Any] = list(zip(range(_MOST_TRIALS), product(_TRIALS, repeat=len(self.names))))
        if self.generic is not None:
            with assuming(self.generic._facts):
                own = list(witness(self.symbols).values())
            whole = [sympy.ceiling(8 * value) for value in own]
            trials[:0] = enumerate([own, *product(*zip(own, whole))][:_MOST_TRIALS])
        failure: ApplError | None = None
        for _, values in trials:
            try:
                self.at(values)
                return list(values)
            except ApplError as error:
                failure = failure or error
        raise failure  # type: ignore[misc]

    def _takes(self, i: int, *values: Any) -> bool:
        return any(self.accepts([*self.example[:i], S(v), *self.example[i + 1 :]]) for v in values)

    def between_edges(self, i: int) -> tuple[Expr, Expr]:
        """The range around the example, up to where a fact about this parameter changes."""
        symbol, value, facts = self.symbols[i], self.example[i], self.generic._facts  # type: ignore[union-attr]
        own = [fact for fact in facts if fact.free_symbols == {symbol}]
        edges = {edge for fact in own for edge in _edges(fact, symbol)}
        with assuming(facts):
            edges |= {S.Zero} if known_sign(symbol) == 1 else set()
        if self.positive and symbol.is_positive:
            edges = {edge for edge in edges if edge >= 0}
        elif not any(fact.has(symbol) for fact in facts) and not self._takes(i, *_NEGATIVES):
            edges.add(S.Zero)  # a user's own density need not say what it assumes
        low = max((edge for edge in edges if edge < value), default=-oo)
        return low, min((edge for edge in edges if edge > value), default=oo)

    @cached_property
    def domains(self) -> list[Domain]:
        found = []
        for i, value in enumerate(self.example):
            whole = value.is_Integer and not self._takes(
                i, value + Rational(1, 8), value - Rational(1, 8)
            )
            if self.generic is None:
                low = -oo if self._takes(i, -1, -1000) else S.Zero
                high = S.One if 0 < value < 1 and not self._takes(i, Rational(9, 8), 1000) else oo
            else:
                low, high = self.between_edges(i)
            found.append(Domain(as_float(low), as_float(high), bool(whole)))
        return found

    @cached_property
    def conditions(self) -> list[Compiled]:
        """What must not be negative, beside the domains."""
        facts = self.generic._facts if self.generic is not None else ()
        return [
            on_arrays(f) for f in facts if f.free_symbols <= set(self.symbols) and not is_line(f)
        ]

    @remembered
    def parts(self, censored: bool) -> list[Part] | None:
        """Of the density or the masses, or else of the survival function; None without formulas."""
        if self.generic is None:
            return None
        with suppress(ApplError), assuming(self.generic._facts), searching():
            found = []
            for a, b, formula in _pieces(self.generic._law, censored):
                with assuming(gap for gap in (X - a, b - X) if not gap.has(oo, -oo)):
                    found += [Part(a, b, logarithm(formula))] if formula != 0 else []
            for part in found:
                list(map(self.compiled, part))
            return found
        return None

    @remembered
    def compiled(self, formula: Expr) -> Compiled:
        return on_arrays(formula)

    @remembered
    def split(self, formula: Expr) -> Split:
        centres: dict[Expr, Expr] = {}
        moved: dict[Expr, Expr] = {}

        def centred(base: Expr, power: Expr) -> Expr:
            rest, own = base.as_independent(X, as_Add=True)
            slope, shape = own.as_independent(X, as_Add=False)
            if power != 2 or not base.is_Add or shape.free_symbols != {X}:
                return base**power
            centre = centres.setdefault(shape, sympy.Dummy("centre"))
            moved[stand_in := sympy.Function(f"moved{len(moved)}")(X)] = shape - centre
            return (slope * stand_in + (rest + slope * centre)) ** 2

        terms, rest = list[tuple[Expr, Expr]](), S.Zero
        for term in sympy.Add.make_args(formula):
            shapes = terms_of(term.replace(sympy.Pow, centred), X)
            if all(shape.free_symbols <= {X} for shape in shapes):
                terms += shapes.items()
            else:
                rest += term
        factors: dict[Expr, Expr] = {}
        for shape, factor in terms:
            factors[shape] = factors.get(shape, S.Zero) + factor
        return Split(
            [(centre, on_arrays(shape)) for shape, centre in centres.items()],
            [
                (on_arrays(factor), on_arrays(shape.xreplace(moved)))
                for shape, factor in factors.items()
            ],
            None if rest == 0 else on_arrays(rest),
        )


def is_line(formula: Expr) -> bool:
    """Whether it is linear in its one symbol."""
    return len(own := formula.free_symbols) <= 1 and (not own or formula.diff(*own).is_number)


def _edges(fact: Expr, symbol: Expr) -> list[Expr]:
    """Where its sign may change, or it stops being real. A plain square has its edge at 0."""
    inner = [p.base for p in fact.atoms(sympy.Pow) if not p.exp.is_Integer]
    inner += [node.args[0] for node in fact.atoms(sympy.log)]
    found = []
    for part in (p for f in (fact, *inner) for p in sympy.fraction(sympy.together(f))):
        if part.has(symbol):
            with suppress(ApplError):
                slope, formula = part.diff(symbol), part.xreplace({symbol: X})
                found += [
                    root
                    for root in zeros(formula, -oo, oo)
                    if root == 0 or slope.xreplace({symbol: root}) != 0
                ]
    return found


def _branches(function: Any) -> bool:
    """Python answers `p == 0` on a symbol without complaint."""
    own = str(getattr(function, "__module__", "")).startswith("appl_py.")
    return not own and UserFunction(function).makes_choices


def _pieces(law: Any, censored: bool) -> list[tuple[Expr, Expr, Expr]]:
    if law.has_density and not law.has_atoms:
        pieces = law.float_pieces("sf" if censored else "pdf")
        if len(pieces) == 2 and pieces[0][2] == pieces[1][2]:
            pieces = [(law.low, law.high, pieces[0][2])]
        return [(-oo, law.low, S.One)] * (censored and law.low is not -oo) + pieces
    if law.family[:2] == ("Binomial", 1) and not censored:
        return [(S.Zero, S.One, law.family[2] ** X * (1 - law.family[2]) ** (1 - X))]
    if isinstance(law, Mapped) and (shift := law.g - X).is_Integer:
        moved = _pieces(law.parent, censored)
        return [(a + shift, b + shift, f.xreplace({X: X - shift})) for a, b, f in moved]
    if isinstance(law, Counting) and not censored:
        return [(law.low, law.high, law.pmf)]
    if isinstance(law, Counting) and law.known.sf is not None and law.high is oo:
        return [(-oo, law.low - 1, S.One), (law.low, oo, law.known.sf)]
    raise NoClosedFormError("it has no single formula")


def parameters_of(function: Any) -> dict[str, Any]:
    """The names that it takes, with their default numbers or None."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise ParameterError(
            "family must be a family such as Weibull, or a function of named parameters, "
            f"got {short_repr(function)}"
        ) from None
    if any(p.kind in (p.VAR_POSITIONAL, p.POSITIONAL_ONLY) for p in found):
        raise ParameterError(f"family must take its parameters by name, got {short_repr(function)}")
    named = (p for p in found if p.kind is not p.VAR_KEYWORD)
    return {
        p.name: None if p.default is p.empty else p.default
        for p in named
        if p.default is p.empty or isinstance(p.default, numbers.Real | Expr)
    }
