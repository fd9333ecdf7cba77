"""Draw the manual's pictures into this folder."""

from pathlib import Path

import matplotlib.pyplot as plt

from appl_py import Gamma, fit
from appl_py.queues import TransientQueue


def stays() -> None:
    ax = plt.figure(figsize=(7, 2.6), layout="constrained").gca()
    for initial in (20, 10, 0):
        queue = TransientQueue(arrival=1, service="10/9", initial=initial)
        queue.plot_trajectory("mean", 120, ax, label=f"{initial} at the start")
    ax.axhline(float(queue.steady_state_sojourn().mean()), c="gray", ls="--", label="steady state")
    ax.set_ylim(0, 24)
    ax.legend(ncols=4, frameon=False)
    plt.savefig(Path(__file__).with_name("stays.png"), dpi=100)


def fitted() -> None:
    found = fit(Gamma, Gamma(4, "1/5").sample(200, rng=1))
    axes = plt.subplots(2, 2, figsize=(7, 5), layout="constrained")[1]
    for kind, ax in zip(("qq", "pp", "pdf", "cdf"), axes.flat):
        found.plot(kind, ax)
    plt.savefig(Path(__file__).with_name("fit.png"), dpi=100)


if __name__ == "__main__":
    stays()
    fitted()
