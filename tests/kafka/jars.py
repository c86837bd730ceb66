"""Apache Kafka's jars, which Maven fetches once into the user's cache."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
POM = HERE / "pom.xml"
# Another release than the one in pom.xml.
VERSION = os.environ.get("TEST_KAFKA_VERSION", "")
RELEASE = tuple(map(int, (VERSION or "4").split(".")))
QUICK_START = [
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
    "-Xms128m",
]


def folder(pom=POM):
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    digest = hashlib.sha256(pom.read_bytes() + VERSION.encode()).hexdigest()[:12]
    return cache / "xpush-broker" / f"{pom.parent.name}-{digest}"


def missing_tool():
    """What must be installed before Kafka can run here, if anything."""
    if not shutil.which("java"):
        return "Java 17 or later"
    if not folder().exists() and not shutil.which("mvn"):
        return "Maven"
    return None


def fetch(pom=POM):
    jars = folder(pom)
    if not jars.exists():
        jars.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jars.parent) as work:
            shutil.copy(pom, work)
            goal = ["dependency:copy-dependencies", "-DoutputDirectory=jars"]
            goal += [f"-Dkafka.version={VERSION}"] if VERSION else []
            command = ["mvn", "--batch-mode", "--quiet", *goal]
            subprocess.run(command, cwd=work, check=True, stdout=sys.__stderr__)
            if not jars.exists():  # Another run may have been quicker.
                Path(work, "jars").rename(jars)
    return jars


def java(*arguments, heap="384m", quick_start=True):
    """A command line with the jars on its class path. A quick start costs speed later on."""
    return [
        "java",
        f"-Xmx{heap}",
        *(QUICK_START if quick_start else []),
        f"-Dlog4j2.configurationFile={HERE / 'log4j2.properties'}",
        "-cp",
        f"{fetch()}/*",
        *map(str, arguments),
    ]
