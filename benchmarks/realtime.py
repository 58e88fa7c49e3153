"""How well the real-time clock holds its period, with the monitor and the recording on."""

import tempfile
from pathlib import Path

from lockstep import our_command, result_of, spread, write_job

SECONDS, REPEATS = 10, 3

print("| Agents | Rate | Ticks overrun, % | Mean lateness, ms | Mean sample age, ms |")
print("|---|---|---|---|---|")
for agents, hertz in ((10, 200), (50, 50)):
    changes = ["--set=clock=realtime", f"--set=period={1 / hertz}", f"--set=duration={SECONDS}"]
    with tempfile.TemporaryDirectory() as name:
        write_job(Path(name), agents, 1)
        runs = [result_of([*our_command(Path(name), str(k)), *changes]) for k in range(REPEATS)]
    cells = [
        spread([100 * run["timing"]["overrun_share"] for run in runs], 2),
        spread([1000 * run["timing"]["mean_lateness"] for run in runs], 1),
        spread([1000 * run["links"]["mean_age"] for run in runs], 2),
    ]
    print(f"| {agents} | {hertz} Hz |", " | ".join(cells), "|", flush=True)
