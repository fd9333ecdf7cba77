"""Each job at its usual size, once, in a fresh process."""

from benchmarks import jobs
from benchmarks.timing import cold, head, row, seconds

GOALS = [
    ("Example 3: customer 30 of M/M/2, exact mean", 0.1, jobs.example_3, 30),
    ("exact mean of customer 1,000", 2, jobs.mean_sojourn, 1000),
    ("exact 100 × 100 covariance matrix", 1, jobs.matrix, 100),
    ("symbolic 10 × 10 covariance matrix", 2, jobs.symbolic_matrix, 10),
    ("exact 40 × 40 matrix, M/M/3", 5, jobs.three_servers, 40),
    ("exact 40 × 40 matrix, E2/E2/1", 5, jobs.erlang_matrix, 40),
    ("float 2,000 × 2,000 matrix", 10, jobs.float_matrix, 2000),
    ("U/U/1, exact cdf of customer 15", 5, jobs.uniform_queue, 15),
    ("joint density of customers 10 and 30, as a formula", 5, jobs.joint_density, 30),
    ("sum of 50 uniforms, exact cdf", 1, jobs.uniforms, 50),
    ("sum of 1,000 dice, exact pmf", 1, jobs.dice, 1000),
    ("cdf of Weibull + LogNormal, 15 digits", 1, jobs.lazy_cdf, 15),
    ("interjections, Table 2.2 at 50 digits", 2, jobs.table_2_2, 50),
    ("hybrid Example 1, six waits at N = 7, 30 digits", 5, jobs.hybrid, 7, 30),
    ("the same at N = 16, 10 digits", 30, jobs.hybrid, 16),
    ("45 rows of the Israeli tables, 30 digits", 3, jobs.israeli_tables, 30),
    ("one such row with 200 groups", 10, jobs.israeli, 200),
    ("Israeli tail probability, 15 digits", 0.3, jobs.israeli_tail, 15),
    ("q-policy tail probability, 15 digits", 0.3, jobs.q_policy_tail, 15),
    ("float means of 300 customers, lognormal service", 3, jobs.lognormal_means, 300),
    ("float 300 × 300 matrix, lognormal service", 10, jobs.lognormal_covariances, 300),
]


def run() -> None:
    head("work", "time", "goal", "peak memory")
    for name, goal, job, *size in GOALS:
        taken, megabytes = cold(job, *size)
        row(
            name,
            seconds(taken),
            f"{goal} s" + " (**missed**)" * (taken > goal),
            f"{megabytes:.0f} MB",
        )
