"""schemathesis makes requests from the OpenAPI document, and holds the replies to it."""

import subprocess
import sys

import pytest

from tests.api.running import ADMIN_KEY

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
    "ignored_auth",
]


@pytest.mark.slow
def test_generated_requests_get_the_replies_that_the_document_promises(guarded, tmp_path):
    guarded.subscribe(id="big-orders")
    guarded.publish()
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{guarded.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {ADMIN_KEY}", "--checks", ",".join(CHECKS)]
    command += ["--phases", "examples,fuzzing", "--max-examples", "6", "--seed", "1"]
    # A stream never ends, and a generated `wait` may be minutes. Both have tests of their own.
    command += ["--exclude-path-regex", "/v1/topics/.+", "--suppress-health-check", "all"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
