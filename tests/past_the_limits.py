"""A script that asks for too much, under a cap on memory, and prints each refusal."""

import resource

from appl_py import DiscreteUniform, Erlang, Exponential, TooLargeError, Uniform, simulate, sweep
from appl_py.queues import HybridQueue, InterjectionQueue, IsraeliQueue, TransientQueue


def main():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
    U, q = Uniform(0, 1), TransientQueue(1, 2)
    for attempt in (
        lambda: q.sojourn_time(10**9),
        lambda: q.covariance_matrix(10**5),
        lambda: q.covariance_matrix(10**6, dtype=float),
        lambda: TransientQueue("a", "b").covariance_matrix(100),
        lambda: TransientQueue("1e-5000", 1).sojourn_time(4000).mean(),
        lambda: TransientQueue(1, 2, servers=900).sojourn_time(4000).mean(),
        lambda: TransientQueue(U, U).sojourn_time(10**4),
        lambda: TransientQueue(Erlang(2, 1), 2).covariance_matrix(4000),
        lambda: TransientQueue(0.99999, 1).warm_up(),
        lambda: q.joint_sojourn(1, 4000),
        lambda: HybridQueue([1, 1], 9, 60),
        lambda: HybridQueue(1, 9, 10**9),
        lambda: IsraeliQueue(1, 2, 1, 1, 0.5, 10**6),
        lambda: U.mean(digits=10**7),
        lambda: U.moment(10**7),
        lambda: U.sum_iid(10**9),
        lambda: U.sum_iid(9000),
        lambda: U.sample(10**12),
        lambda: Exponential("9^9^9"),
        lambda: DiscreteUniform(1, 4000).sum_iid(9000),
        lambda: InterjectionQueue("0.9999999", 1, 0.5, "1e-9").waiting_time().mean(),
        lambda: simulate(q, customers=10**7),
        lambda: sweep(abs, dict.fromkeys("abc", range(1000))),
    ):
        try:
            attempt()
        except TooLargeError as error:
            print(error)
        else:
            print("accepted")


if __name__ == "__main__":
    main()
