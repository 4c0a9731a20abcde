"""One study, here and on a local Dask cluster: `python -m benchmarks.dask_cluster`.

To outgrow one machine, give `Client` the address of a scheduler. Nothing else changes.
"""

from distributed import Client, LocalCluster

import qtheory as qt


def main() -> None:
    """Show that the cluster gives the very same result."""
    queue = qt.kendall("M/M/1", arrival_rate=0.95, service_rate=1)
    here = qt.replicate(queue, 20, customers=5 * 10**6, seed=1)
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        spread = qt.replicate(
            queue, 20, customers=5 * 10**6, seed=1, executor=client.get_executor()
        )
    if [run.Wq for run in spread.runs] != [run.Wq for run in here.runs]:
        raise SystemExit("the cluster's runs differ from the local ones")
    print(f"Wq here: {here.Wq}. On two Dask workers: {spread.Wq}, the same in every run.")


if __name__ == "__main__":
    main()
