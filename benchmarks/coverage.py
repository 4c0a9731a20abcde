"""How often the 95% intervals cover the truth: `python -m benchmarks.coverage`."""

import qtheory as qt

SEEDS = 400
METRICS = ("L", "Lq", "W", "Wq", "p_wait")
# (servers, arrival rate, customers). The last run is far too short, and should say so.
CASES = [(1, 0.8, 10**6), (1, 0.95, 10**6), (3, 2, 10**6), (5, 4, 10**6), (1, 0.95, 50_000)]


def study(servers: int, rate: float, customers: int) -> dict[str, object]:
    """Return the percentage of seeds whose interval holds each exact value."""
    queue = qt.kendall(f"M/M/{servers}", arrival_rate=rate, service_rate=1)
    exact = qt.solve(queue)
    hits = dict.fromkeys((*METRICS, "95th percentile", "reliable"), 0)
    for seed in range(SEEDS):
        run = qt.simulate(queue, customers, seed=seed, progress=False)
        for name in METRICS:
            hits[name] += getattr(exact, name) in getattr(run, name)
        hits["95th percentile"] += exact.wait.ppf(0.95) in run.wait.ppf(0.95)
        hits["reliable"] += run.reliable
    case = {"queue": queue.notation, "load": queue.load, "customers": customers}
    return case | {name: 100 * count / SEEDS for name, count in hits.items()}


if __name__ == "__main__":
    print(qt.table(study(*case) for case in CASES))
