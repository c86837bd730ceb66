"""The benchmarks' harness, at a tiny scale. Nothing here looks at a time."""

import gzip
import json
import re

import pytest

from benchmarks.corpora import Corpus, load
from benchmarks.matching import peers
from benchmarks.matching.__main__ import PARTS, main
from benchmarks.matching.filters import KINDS, draw
from benchmarks.matching.survey import Survey, inferred_dtd
from benchmarks.matching.trial import Disagreement, run_trial
from broker import Matcher
from broker.matching.xpush.dtd import Dtd

AWKWARD = [
    b"<empty/>",
    b"<n>7</n>",
    b"<a xmlns='urn:a' xml:lang='de'><!-- c --><b xmlns=''>it's</b><c k='\"'>'\"</c></a>",
    "<größe>mixed <i>zwölf\nZeilen</i></größe>".encode("utf-16"),
    b"<!DOCTYPE a [<!ENTITY e 'entity'>]><a><b>&e;</b><b>-1.5</b></a>",
]


def run(tmp_path, *arguments):
    main([*arguments, "--scale=0.0003", "--messages=40", f"--plot={tmp_path / 'plot.png'}"])


@pytest.mark.parametrize("part", [part for part in PARTS if part not in ("million", "rule_set")])
@pytest.mark.slow
def test_each_part_prints_a_whole_table(part, tmp_path, capsys):
    run(tmp_path, part, "--peer=lxml", "--kind=mixed")
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    assert len(rows) > 2
    assert len({row.count("|") for row in rows}) == 1


def test_a_set_of_rules_is_read_from_a_file(tmp_path, capsys):
    rules = {"filters": {"r": "xs:decimal(/a) gt 1"}, "messages": {"m": "<a>2</a>"}}
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    run(tmp_path, "rule_set", "--peer=lxml", f"--rules={tmp_path / 'rules.json'}")
    assert "1 rules at once, on 1 messages" in capsys.readouterr().out


def test_a_missing_peer_takes_a_line_and_a_scaled_figure_is_marked(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(peers.shutil, "which", lambda _: None)
    run(tmp_path, "comparison", "--peer=Camel", "--peer=lxml", "--budget=1e-12")
    printed = capsys.readouterr().out
    assert "Camel is missing: it needs Java 17 or later.\n" in printed
    rows = [line for line in printed.splitlines() if re.match(r"\| \d", line)]
    assert ["*" in row for row in rows] == [False, True, True, True]


def test_a_peer_that_disagrees_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(peers, "_timed", lambda *_: (1.0, [set()]))
    with pytest.raises(SystemExit, match="message 0, the matcher says yes and lxml no to /order"):
        run(tmp_path, "comparison", "--peer=lxml")


def test_a_lost_match_is_noticed(monkeypatch):
    corpus = load("orders", 40)
    monkeypatch.setattr(Matcher, "match", lambda *_: [])
    with pytest.raises(Disagreement, match="lxml says yes and the matcher no"):
        run_trial(corpus, draw(Survey(corpus), "single", 40))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("corpus", [load("payments", 30), Corpus("awkward", AWKWARD)], ids=str)
def test_filters_are_seeded_distinct_and_valid_and_some_hold(corpus, kind):
    filters = draw(Survey(corpus), kind, 300)
    assert filters == draw(Survey(corpus), kind, 300)
    assert len(set(filters.xpaths)) == 300
    assert run_trial(corpus, filters).matches > 0


@pytest.mark.parametrize(("kind", "predicates"), [("single", 1.15), ("bushy", 10.45)])
def test_the_papers_workloads_have_its_numbers_of_predicates(kind, predicates):
    xpaths = draw(Survey(load("orders", 50)), kind, 2000).xpaths
    found = sum(len(re.findall(" [=<>] ", xpath)) for xpath in xpaths)
    assert found / len(xpaths) == pytest.approx(predicates, rel=0.03)


def test_the_inferred_dtd_orders_only_what_the_messages_keep_in_order():
    dtd = inferred_dtd([b"<r><a/><b/><c/><d/></r>", b"<r><c/><b/></r>"])
    assert Dtd(dtd).ranks["r"] == {"a": 0, "b": 1, "c": 1, "d": 2}


def test_a_folder_and_a_gzip_file_are_read_and_bad_messages_named(tmp_path, capsys):
    (tmp_path / "deeper").mkdir()
    for name, message in {"a.xml": b"<a/>", "deeper/B.XML": b"<b/>", "c.xml": b"<c>"}.items():
        (tmp_path / name).write_bytes(message)
    (tmp_path / "all.gz").write_bytes(gzip.compress(b"<a/>\0<c>\0<b/>\0"))
    for path, place in ((tmp_path, "c.xml"), (tmp_path / "all.gz", "document 2 of")):
        assert sorted(load(str(path), 10).messages) == [b"<a/>", b"<b/>"]
        assert place in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(None, "cannot read"), (b"\x1f\x8b\x08", "cannot read"), (b"<a/>", "needs two messages")],
)
def test_a_bad_corpus_gets_one_line(tmp_path, content, complaint):
    if content:
        (tmp_path / "corpus").write_bytes(content)
    with pytest.raises(SystemExit, match=complaint):
        run(tmp_path, f"--corpus={tmp_path / 'corpus'}")
