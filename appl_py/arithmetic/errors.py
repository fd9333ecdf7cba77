"""The errors that appl-py raises."""

import reprlib
from typing import Any


class ApplError(ValueError):
    """The base of every error that appl-py raises.

    >>> from appl_py import Cauchy
    >>> Cauchy(0, 1).mean()
    Traceback (most recent call last):
    appl_py.arithmetic.errors.ApplError: the mean is undefined: ...
    """


class ParameterError(ApplError):
    """An argument has the wrong type or lies outside its domain.

    >>> from appl_py import Exponential
    >>> Exponential(-1)
    Traceback (most recent call last):
    appl_py.arithmetic.errors.ParameterError: rate must be positive, got -1
    """


class UnstableQueueError(ApplError):
    """A steady state was asked of a queue that has none.

    >>> from appl_py.queues import TransientQueue
    >>> TransientQueue(arrival=2, service=1).steady_state_sojourn()
    Traceback (most recent call last):
    appl_py.arithmetic.errors.UnstableQueueError: the traffic intensity is 2, ...
    """


class NoClosedFormError(ApplError):
    """A formula was asked for where only numbers can be had.

    >>> from appl_py import LogNormal, Weibull
    >>> (Weibull(2, 1) + LogNormal(0, 1)).pdf("x")
    Traceback (most recent call last):
    appl_py.arithmetic.errors.NoClosedFormError: ...
    """


class PrecisionError(ApplError):
    """The digits asked for cannot be vouched for. The message says how many can.

    >>> from appl_py.queues import InterjectionQueue
    >>> InterjectionQueue(8, 10, interjecting=0.3, tolerance=0.2).waiting_time().mgf(1)
    Traceback (most recent call last):
    appl_py.arithmetic.errors.PrecisionError: ...
    """


class TooLargeError(ApplError):
    """An input is past one of `appl_py.limits`.

    >>> from appl_py import Exponential
    >>> Exponential(1).mean(digits=10**9)
    Traceback (most recent call last):
    appl_py.arithmetic.errors.TooLargeError: digits is 1000000000, past the limit ...
    """


def short_repr(value: Any) -> str:
    """A value as it appears in a message: short, and on one line."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 60
    try:
        return " ".join(short.repr(value).split())
    except ValueError:  # past Python's limit on the digits of an integer
        return "a very long number"
