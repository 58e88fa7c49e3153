"""How well the real-time clock holds its period, with the monitor and the recording on."""

from benchmarks.job import Job
from benchmarks.report import print_table, spread

SECONDS = 10


def main(repeats: int) -> None:
    rows = []
    for agents, hertz in ((10, 200), (50, 50)):
        keys = {"clock": "realtime", "period": 1 / hertz, "duration": SECONDS}
        job = Job(agents, SECONDS * hertz, keys=keys)
        runs = [job.timed("run").summary for _ in range(min(repeats, 3))]
        cells = [
            spread([100 * run["timing"]["overrun_share"] for run in runs]),
            spread([1000 * run["timing"]["mean_lateness"] for run in runs]),
            spread([1000 * run["links"]["mean_age"] for run in runs]),
        ]
        rows.append([agents, f"{hertz} Hz", *cells])
    header = ["Agents", "Rate", "Ticks overrun, %", "Mean lateness, ms", "Mean sample age, ms"]
    print_table(header, rows)
