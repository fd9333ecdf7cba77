"""Time and memory at one size and at ten times that size."""

from math import log10

from benchmarks import jobs
from benchmarks.timing import cold, head, row, seconds

PAIRS = [
    ("Kelton–Law vector, customers", jobs.probabilities, 400),
    ("exact mean, customers", jobs.mean_sojourn, 200),
    ("exact covariance matrix, order", jobs.matrix, 30),
    ("symbolic matrix, order", jobs.symbolic_matrix, 3),
    ("M/M/3 matrix, order", jobs.three_servers, 15),
    ("E2/E2/1 matrix, order", jobs.erlang_matrix, 8),
    ("float matrix, order", jobs.float_matrix, 600),
    ("U/U/1, customers", jobs.uniform_queue, 4),
    ("sum of uniforms, with its formula", jobs.uniforms, 15),
    ("sum of dice", jobs.dice, 400),
    ("cdf on an array, points", jobs.cdf_on_array, 100_000),
    ("Weibull + LogNormal, digits", jobs.lazy_cdf, 15),
    ("Table 2.2, digits", jobs.table_2_2, 50),
    ("hybrid with one kind, threshold", jobs.hybrid_one_kind, 20),
    ("Israeli queue, groups", jobs.israeli, 40),
    ("q-policy tail, digits", jobs.q_policy_tail, 15),
    ("QBD at 50 digits, order", jobs.qbd, 16),
    ("QBD at 10 digits, order", jobs.float_qbd, 100),
]


def run() -> None:
    head("work, and its size", "size", "time", "at 10×", "exponent", "peak memory", "at 10×")
    for name, job, size in PAIRS:
        (short, small), (long, large) = cold(job, size), cold(job, 10 * size)
        row(
            name,
            f"{size:,}",
            seconds(short),
            seconds(long),
            f"{log10(long / short):.1f}",
            f"{small:.0f} MB",
            f"{large:.0f} MB",
        )
