"""How long a whole design takes, with its predictions and certificates, at 1,000 agents."""

import itertools
import time
from pathlib import Path

from pidsync_net.gains.design import design
from pidsync_net.scenario.scenario import build_scenario

print("| Graph | Plant, h = 2 | Method | Seconds | Rate, 1/s |\n|---|---|---|---|---|")
for topology, model, method in itertools.product(
    ("ring:1000", "random:1000"), ("triple_integrator", "genesio_tesi"), ("algorithm2", "tuned")
):
    document = {
        "network": {"topology": topology},
        "agent": {"model": model},
        "control": {"method": method, "integral_order": 2},
        "link": {"delay": "20ms"},
    }
    scenario = build_scenario(document, Path("benchmark"))
    started = time.perf_counter()
    rate = design(scenario).as_dict()["rate"]
    seconds = time.perf_counter() - started
    print(f"| {topology} | {model} | {method} | {seconds:.1f} | {rate:.2g} |", flush=True)
