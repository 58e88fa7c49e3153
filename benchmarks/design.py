"""How long a whole design takes, with its predictions and certificates, at 1,000 agents."""

import itertools
import time
import warnings

import pidsync_net as ps
from benchmarks.report import print_table, spread


def main(repeats: int) -> None:
    rows = []
    for graph, model, method in itertools.product(
        ("ring:1000", "random:1000"), ("triple_integrator", "genesio_tesi"), ("algorithm2", "tuned")
    ):
        control, seconds = {"method": method, "integral_order": 2}, []
        for _ in range(min(repeats, 3)):
            scenario = ps.Scenario(
                network=graph, agent=model, control=control, link={"delay": 0.02}
            )
            started = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                rate = ps.design(scenario).rate
            seconds.append(time.perf_counter() - started)
        rows.append([graph, model, method, spread(seconds), f"{rate:.2g}"])
    print_table(["Graph", "Plant, h = 2", "Method", "Seconds", "Rate, 1/s"], rows)
