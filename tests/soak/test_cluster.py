"""Overlapping faults on three Kafka brokers and two replicas. Every delivery is checked.

It runs only with SOAK_FAULTS, the number of faults. SOAK_SEED picks them.
"""

import os

import pytest

from tests.kafka.cluster import Cluster
from tests.soak.cluster_faults import ClusterFaults
from tests.transport.kafka.trial import Trial

FAULTS = int(os.environ.get("SOAK_FAULTS", 0))
SEED = int(os.environ.get("SOAK_SEED", 1))
# Kafka averages a client's rate over two seconds rather than eleven, so that a short quota bites.
SETTINGS = {"quota.window.num": 2, "broker.session.timeout.ms": 4000}


@pytest.mark.skipif(not FAULTS, reason="takes minutes: make soak")
def test_nothing_is_lost_repeated_or_reordered(java):
    with Cluster(3, settings=SETTINGS) as cluster, Trial(cluster.servers) as trial:
        faults = ClusterFaults(cluster, trial, [trial.begin(), trial.replica()], SEED)
        faults.run(FAULTS)
        trial.audit()
    print(
        f"seed {SEED}: {faults.counts.total()} faults; {faults.throttled} replicas were throttled"
    )
    for fault, count in faults.counts.most_common():
        print(f"{count:6} {fault}")
