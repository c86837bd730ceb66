"""Real Kafka brokers on loopback, with their data in a temporary folder.

They run in KRaft mode, or with a ZooKeeper if TEST_KAFKA_VERSION names a release before 3.
"""

import base64
import contextlib
import shutil
import socket
import struct
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

from tests.kafka.jars import RELEASE, java
from tests.kafka.reaper import Reaper

# Generous, because tests share their machine.
START_SECONDS = 180
ZOOKEEPER = RELEASE < (3,)


def free_ports(count):
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


class Cluster:
    """`listeners` maps the names of further listeners to their security protocols.

    The first `core` nodes, by default all, are controllers too, and are started with the cluster.
    """

    def __init__(
        self, size=1, *, core=None, port=None, settings=None, listeners=None, users=(), **jvm
    ):
        self._protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        free = iter(free_ports(size * len(self._protocols)))
        self._ports = [{name: next(free) for name in self._protocols} for _ in range(size)]
        if port:
            self._ports[0]["PLAINTEXT"] = port
        self._settings = settings or {}
        self._users = users
        self._jvm = jvm
        self.nodes = range(size)
        self.core = range(core or size)
        self.processes = {}
        self._zookeeper = []

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.folder = Path(tempfile.mkdtemp(prefix="kafka-"))
            self._reaper = stack.enter_context(contextlib.closing(Reaper(self.folder)))
            if ZOOKEEPER:
                self._start_zookeeper(stack)
            stack.callback(lambda: self.stop(*self.processes))
            self._format()
            self.start(*self.core)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    @property
    def servers(self):
        return self.listener("PLAINTEXT")

    def listener(self, name):
        return ",".join(f"127.0.0.1:{ports[name]}" for ports in self._ports)

    def start(self, *nodes):
        self.launch(*nodes)
        self.wait_for(*nodes)

    def launch(self, *nodes):
        for node in nodes:
            with open(self.folder / f"{node}.log", "ab") as log:
                command = java("kafka.Kafka", self.folder / f"{node}.properties", **self._jvm)
                self.processes[node] = subprocess.Popen(command, stdout=log, stderr=log)
            self._watch()

    def wait_for(self, *nodes):
        deadline = time.monotonic() + START_SECONDS
        for node in nodes:
            while not _answers(self._ports[node]["PLAINTEXT"]):
                if self.processes[node].poll() is not None or time.monotonic() > deadline:
                    log = (self.folder / f"{node}.log").read_text()
                    raise RuntimeError(f"Kafka did not start:\n{log[-3000:]}")
                time.sleep(0.1)

    def stop(self, *nodes, gently=False):
        for process in [self.processes.pop(node) for node in nodes]:
            process.terminate() if gently else process.kill()
            process.wait()
        self._watch()

    def _watch(self):
        self._reaper.watch([*self.processes.values(), *self._zookeeper])

    def _start_zookeeper(self, stack):
        [port] = free_ports(1)
        path, main = (
            self.folder / "zookeeper.cfg",
            "org.apache.zookeeper.server.ZooKeeperServerMain",
        )
        path.write_text(
            f"dataDir={self.folder}/zookeeper\nclientPort={port}\nclientPortAddress=127.0.0.1\n"
            "admin.enableServer=false\ntickTime=500\n"
        )
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._zookeeper.append(process := subprocess.Popen(java(main, path), **quiet))
        self._watch()
        stack.callback(lambda: (process.kill(), process.wait(), self._reaper.watch([])))
        self._zookeeper_port = port

    def _format(self):
        identity = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        scram = [
            f"--add-scram=SCRAM-SHA-{bits}=[name={name},password={password}]"
            for name, password in self._users
            for bits in (256, 512)
        ]
        for node in self.nodes:
            path = self.folder / f"{node}.properties"
            path.write_text("".join(f"{k}={v}\n" for k, v in self._properties(node).items()))
            if ZOOKEEPER:
                continue
            if node:  # Formatting takes a JVM, and the nodes' folders differ in one line.
                data = shutil.copytree(self.folder / "data-0", self.folder / f"data-{node}")
                meta = Path(data, "meta.properties")
                lines = [each for each in meta.read_text().splitlines() if "directory" not in each]
                meta.write_text("\n".join(lines).replace("node.id=0", f"node.id={node}"))
                continue
            tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={identity}", "-c", path]
            done = subprocess.run(java(*tool, *scram), capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"Kafka needs Java 17 or later:\n{done.stdout}{done.stderr}")

    def _quorum(self, node):
        if ZOOKEEPER:
            return {
                "broker.id": node,
                "zookeeper.connect": f"127.0.0.1:{self._zookeeper_port}",
                "zookeeper.connection.timeout.ms": START_SECONDS * 1000,
                "zookeeper.session.timeout.ms": 3000,
            }
        return {
            "process.roles": "broker,controller" if node in self.core else "broker",
            "node.id": node,
            "controller.quorum.voters": ",".join(
                f"{each}@127.0.0.1:{self._ports[each]['CONTROLLER']}" for each in self.core
            ),
            "controller.listener.names": "CONTROLLER",
        }

    def _properties(self, node):
        listeners = {name: f"{name}://127.0.0.1:{port}" for name, port in self._ports[node].items()}
        if ZOOKEEPER or node not in self.core:
            del listeners["CONTROLLER"]
        copies = min(len(self.core), 3)
        return {
            **self._quorum(node),
            "listeners": ",".join(listeners.values()),
            "advertised.listeners": ",".join(listeners.values()),
            "listener.security.protocol.map": ",".join(map(":".join, self._protocols.items())),
            "log.dirs": self.folder / f"data-{node}",
            "default.replication.factor": copies,
            "min.insync.replicas": min(copies, 2),
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": copies,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.num.partitions": copies,
            "transaction.state.log.min.isr": min(copies, 2),
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.backoff.ms": 500,
            "log.index.size.max.bytes": 256 << 10,
            # A broker that was killed may start again once the controller has given it up.
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 9000 if copies > 1 else 3000,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
            **self._settings,
        }


def _answers(port):
    """Whether a broker replies to ApiVersions. It accepts connections well before that."""
    try:
        with socket.create_connection(("127.0.0.1", port), timeout=1) as connection:
            connection.sendall(struct.pack(">ihhih", 10, 18, 0, 1, -1))
            return bool(connection.recv(4))
    except OSError:
        return False
