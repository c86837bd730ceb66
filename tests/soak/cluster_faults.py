"""What goes wrong during a soak on three Kafka brokers.

Each actor does one harm after another to its own part: a replica, the brokers, a quota or the
leaders. The actors run side by side, so faults overlap. An actor goes on only when routing has
committed something since its last fault, so each fault meets a system that is at work.
"""

import random
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from broker.transport.log import Unavailable
from tests.kafka.clients import until
from tests.kafka.operations import change_leaders, set_quotas
from tests.transport.kafka.trial import SESSION_SECONDS

PATIENCE = 180
# An outage of a broker holds much up, so there is time between two for the other faults.
BROKER_PAUSE_SECONDS = 20
QUOTAS = ("producer_byte_rate", "consumer_byte_rate")


class ClusterFaults:
    def __init__(self, cluster, trial, replicas, seed):
        self.cluster, self.trial, self.replicas, self.seed = cluster, trial, replicas, seed
        self.counts = Counter()
        self.throttled = 0
        self._over = threading.Event()
        self._counting = threading.Lock()

    def run(self, wanted):
        """Until there have been so many faults."""
        actors = [partial(self.harm_replica, number) for number in range(len(self.replicas))]
        actors += [self.harm_broker, self.squeeze_quota, self.move_leaders]

        def act(number):
            chance = random.Random(f"{self.seed}/{number}")
            try:
                while self.counts.total() < wanted and not self._over.is_set():
                    if fault := actors[number](chance):
                        with self._counting:
                            self.counts[fault] += 1
                    self.trial.wait_for_a_commit(PATIENCE)
            finally:
                self._over.set()

        with ThreadPoolExecutor(len(actors)) as threads:
            list(threads.map(act, range(len(actors))))
        for replica in self.replicas:
            self._check_log(replica)

    def harm_replica(self, number, chance):
        replica = self.replicas[number]
        time.sleep(chance.uniform(0, 1))
        assert replica.process.poll() is None, replica.log()
        if (draw := chance.random()) < 0.5:
            freeze(replica.process, chance.triangular(0.1, 1.5 * SESSION_SECONDS, 0.1))
            return "a replica frozen"
        killed = draw < 0.85
        code = replica.stop(signal.SIGKILL if killed else signal.SIGTERM)
        assert killed or code == 0, replica.log()
        self._check_log(replica)
        self.replicas[number] = self.trial.replica()
        return "a replica killed" if killed else "a replica restarted"

    def harm_broker(self, chance):
        if self._over.wait(BROKER_PAUSE_SECONDS):
            return None
        node, fault = (
            chance.choice(self.cluster.nodes),
            chance.choice(["frozen", "killed", "restarted"]),
        )
        if fault == "frozen":
            freeze(self.cluster.processes[node], chance.uniform(0.5, 5))
        else:
            self.cluster.stop(node, gently=fault == "restarted")
            self.cluster.start(node)
        until(self.trial.clients.in_sync, PATIENCE)
        return f"a broker {fault}"

    def squeeze_quota(self, chance):
        """To less than the load needs, for a moment."""
        name = chance.choice(QUOTAS)
        for rate in (chance.randrange(40_000, 120_000), None):
            until(partial(self._despite_kafka, set_quotas, "xpush", **{name: rate}), PATIENCE)
            time.sleep(chance.uniform(0.2, 0.8))
        return "a quota"

    def move_leaders(self, chance):
        """Of an input, a target, the subscriptions, or a coordinator's topic."""
        trial = self.trial
        time.sleep(chance.uniform(0, 0.1))
        kafkas = ("__consumer_offsets", "__transaction_state")
        topic = chance.choice([trial.source, trial.topics.subscriptions, *trial.targets, *kafkas])
        found = trial.clients.topics().get(topic)
        replicas = {
            number: sorted(each.replicas, key=lambda node: (node == each.leader, chance.random()))
            for number, each in (found.partitions.items() if found else ())
            if len(each.replicas) == len(self.cluster.nodes)
        }
        moved = self._despite_kafka(change_leaders, topic, replicas) == [True]
        return "a change of leaders" if moved else None

    def _despite_kafka(self, operation, *arguments, **options):
        """Its result in a list, which is empty if a broker was away."""
        try:
            return [operation(self.cluster.servers, *arguments, **options)]
        except (Unavailable, AssertionError):
            return []

    def _check_log(self, replica):
        log = replica.log()
        assert "Traceback" not in log, log
        self.throttled += "throttled by a Kafka quota" in log


def freeze(process, seconds):
    process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    process.send_signal(signal.SIGCONT)
