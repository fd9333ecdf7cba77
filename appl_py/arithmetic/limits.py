"""The stated limits on input, in one place."""

from dataclasses import dataclass

from appl_py.arithmetic.errors import TooLargeError, short_repr


@dataclass(slots=True)
class Limits:
    """Sizes past which input is refused at once. Assign to a field to raise it.

    >>> from appl_py import limits
    >>> limits.digits
    2000
    """

    digits: int = 2_000
    customers: int = 5_000
    float_customers: int = 10_000
    warm_up_customers: int = 100_000
    symbolic_customers: int = 200
    matrix_customers: int = 500
    symbolic_matrix_customers: int = 50
    phase_customers: int = 200
    lindley_customers: int = 100
    lindley_terms: int = 3_000
    mesh_customers: int = 2_000
    mesh_panels: int = 160
    mesh_atoms: int = 20_000
    joint_customers: int = 100
    servers: int = 1_000
    queue_size: int = 1_000_000_000
    exact_megabytes: int = 2_000
    phases: int = 1_000
    threshold: int = 300
    states: int = 3_000_000
    chain_states: int = 200_000
    chain_matrix: int = 5_000
    drawn_states: int = 150
    levels: int = 2_000_000
    groups: int = 500
    exact_groups: int = 4
    symbolic_groups: int = 1
    moment: int = 200
    copies: int = 10_000
    range_copies: int = 100
    depth: int = 60
    integrals: int = 3
    terms: int = 2_000_000
    points: int = 1_000_000
    simulated: int = 20_000_000
    samples: int = 100_000_000
    observations: int = 1_000_000
    effort: int = 4_000_000
    text_length: int = 10_000
    nesting: int = 40
    exponent: int = 10_000
    degree: int = 64
    file_bytes: int = 2_000_000

    def check(self, limit: str, name: str, size: float, mend: str = "") -> None:
        """Refuse a size that is past the named limit."""
        bound = getattr(self, limit)
        if size > bound:
            raise TooLargeError(
                f"{name} is {short_repr(size)}, past the limit of {bound}: "
                f"{mend + ', or ' if mend else ''}raise appl_py.limits.{limit}"
            )


limits = Limits()
