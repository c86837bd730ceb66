import gzip
import select
import subprocess
from pathlib import Path

import pytest

from tests.api.processes import XPUSH, environment

ENTRIES = b"<all><entry n='1'>10</entry><entry n='2'>-4</entry><entry n='3'>2.5</entry></all>"


def test_select_prints_a_result_a_line(xpush):
    Path("a.xml.gz").write_bytes(gzip.compress(ENTRIES))
    assert xpush("select", "//entry[. > 0]/@n", "a.xml.gz") == (0, "1\n3\n", "")
    assert xpush("select", "//entry[2]", stdin=ENTRIES).out == '<entry n="2">-4</entry>\n'
    assert xpush("select", "count(//entry)", "a.xml.gz", "-", stdin=b"<a/>").out == (
        "a.xml.gz\t3\nstandard input\t0\n"
    )


def test_aggregates_can_run(xpush):
    assert xpush("select", "sum(//entry)", stdin=ENTRIES).out == "8.5\n"
    running = xpush("select", "--running", "sum(//entry)", stdin=ENTRIES).out
    assert running.split()[-3:] == ["10", "6", "8.5"]


def test_several_expressions_share_a_pass_and_tag_their_results(xpush):
    Path("more.txt").write_text("least\tmin(//entry)\n")
    arguments = ["select", "-e", "count(//entry)", "-e", "avg(//none)", "-f", "more.txt"]
    lines = xpush(*arguments, stdin=ENTRIES).out.splitlines()
    assert sorted(lines) == ["avg(//none)\tNaN", "count(//entry)\t3", "least\t-4"]
    results = xpush(*arguments, "--json", stdin=ENTRIES).json()
    by_name = {each["expression"]: each["result"] for each in results}
    assert by_name == {"count(//entry)": 3, "avg(//none)": "NaN", "least": -4}


def test_tuples_hold_every_step(xpush):
    first = xpush("select", "--tuples", "/all/entry", "--json", stdin=ENTRIES).json()[0]["result"]
    assert [(node["name"], node["attributes"]) for node in first] == [
        ("all", {}),
        ("entry", {"n": "1"}),
    ]
    assert len(xpush("select", "--tuples", "/all/entry", stdin=ENTRIES).out.splitlines()) == 3


def test_faults_are_one_line_after_the_results_before_them(xpush):
    result = xpush("select", "//entry/@n", stdin=ENTRIES[:-6] + b"</wrong>")
    assert "line 1" in result.complaint() and result.out == "1\n2\n3\n"
    assert "character" in xpush("select", "//entry[", stdin=ENTRIES).complaint()
    large = b"<all>" + b"<entry/>" * 200_000 + b"</all>"
    held = ["select", "//entry[following::x]", "--memory-bytes", "100kB"]
    assert "memory_bytes" in xpush(*held, stdin=large).complaint()


def test_results_come_while_the_input_is_still_open():
    command = [*XPUSH, "select", "//entry/@n"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), **pipes) as process:
        process.stdin.write(ENTRIES[:-6] + b" " * 2000)
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 60)[0]
        assert process.stdout.readline() == b"1\n"
        process.stdin.write(b"</all>")
        process.stdin.close()
        assert process.wait() == 0


def test_each_of_several_documents_is_answered(xpush):
    log = b"<?xml version='1.0'?>\n<a><b/></a>\n<?xml version='1.0'?>\n<a><b/><b/></a>\n"
    assert xpush("select", "count(//b)", stdin=log) == (0, "1\n2\n", "")
    broken = xpush("select", "count(//b)", stdin=log + b"<a><b></a></a>")
    assert broken.out == "1\n2\n"
    assert "document 3, which starts at line 5" in broken.complaint()


def test_envelopes_and_content_types(xpush):
    arguments = ["//entry[2]", "--envelope", "--content-type", "text/xml; charset=latin2"]
    document = "<all><to>Łódź</to><x><entry/><entry>2</entry></x></all>"
    assert xpush("select", *arguments, stdin=document.encode("latin2")).out == document + "\n"


@pytest.mark.parametrize(
    "xpath", ["//entry", "/all/entry[. > 0]/@n", "count(//entry)", "sum(//entry)"]
)
def test_finding_nothing_in_a_namespaced_file_gives_a_hint(xpush, xpath):
    large = b"<all xmlns='urn:bank'>" + ENTRIES[5:-6] * 5000 + b"</all>"
    outcome = xpush("select", xpath, stdin=gzip.compress(large))
    assert outcome.code == 0
    assert "default namespace urn:bank" in outcome.err
    assert "--ns" in outcome.err
    assert xpush("select", xpath, "--ns", "=urn:bank", stdin=large).err == ""
    assert xpush("select", xpath.replace("entry", "other"), stdin=ENTRIES).err == ""


def test_html_entities_are_read_on_request(xpush):
    assert "html_entities" in xpush("select", "string(/a)", stdin=b"<a>&euro;</a>").complaint()
    assert xpush("select", "string(/a)", "--html-entities", stdin=b"<a>&euro;</a>").out == "€\n"
