import subprocess
import sys

from tests.api.processes import ROOT
from tests.kafka.clients import PATIENCE, until

PROGRAM = """
import subprocess, sys, time
from tests.kafka.reaper import Reaper
child = subprocess.Popen(["sleep", "600"])
(reaper := Reaper(sys.argv[1])).watch([child])
print(flush=True)
time.sleep(600)
"""


def test_a_killed_test_leaves_no_process_and_no_folder(tmp_path):
    (folder := tmp_path / "data").mkdir()
    command = [sys.executable, "-c", PROGRAM, folder]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as test:
        test.stdout.readline()
        test.kill()
        test.communicate(timeout=PATIENCE)  # The child holds the pipe open while it lives.
    until(lambda: not folder.exists())
