"""What `TransientQueue` asks of the method that suits its times."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from appl_py.algebra.laws.law import Law


class Engine:
    """Customers count from 1 - initial, and values are elements, SymPy values or floats."""

    initial: int

    def probabilities(self, n: int, floats: bool) -> Any:
        """The chances of 1, 2, ... in the system just after the n-th arrival."""
        raise NotImplementedError

    def waiting(self, n: int) -> Law:
        raise NotImplementedError

    def sojourn(self, n: int) -> Law:
        raise NotImplementedError

    def sojourns(self, last: int) -> Iterator[Law]:
        """The sojourn times of customers 1 to `last`."""
        return map(self.sojourn, range(1, last + 1))

    def covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        """For each customer of `rows`, its covariances with itself and all up to `last`.

        For a single row, only the last entry has to be there.
        """
        raise NotImplementedError


class SingleServer(Engine):
    """With one server the initial services are exchangeable, so customer 0 speaks for them all."""

    def service_variance(self, floats: bool) -> Any:
        raise NotImplementedError

    def later_covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        """`covariances`, in full, for rows from customer 0 on."""
        raise NotImplementedError

    def covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        start = max(rows[0], 0)
        later = self.later_covariances(range(start, max(rows[-1], 0) + 1), max(last, 0), floats)
        result = []
        for a in rows:
            if a >= 0:
                result.append(later[a - start])
            else:
                place = a + self.initial
                ahead = [self.service_variance(floats) * place] * (min(last, -1) + 1 - a)
                result.append(
                    ahead + [v * place / self.initial for v in later[0][: max(last + 1, 0)]]
                )
        return result
