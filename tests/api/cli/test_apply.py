import gzip
import json
from pathlib import Path

import pytest

from tests.api.running import ADMIN_KEY, BIG, ORDER

RULES = """\
# The billing team's rules.
namespaces:
  p: urn:pay
  unused: urn:other
subscriptions:
  - id: 007
    xpath: /order[total > 100]
    topic: no
    language: 1.0
    must_match:
      - <order><total>250</total></order>
      - order.xml
    must_not_match: <order><total>5</total></order>
  - xpath: |
      /p:pay[p:a and p:b]
    topic: payments
    ordered: true
"""
WEBHOOKS = """\
webhooks:
  - id: billing
    topic: empty
    url: https://receiver.invalid/in
    headers:
      Authorization: {env: BILLING_TOKEN}
"""


@pytest.fixture
def apply(xpush):
    Path("order.xml").write_bytes(ORDER)

    def apply(text, *options, name="rules.yaml"):
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return xpush("apply", name, *options)

    return apply


def stored(server):
    return {each["id"]: each for each in server.get("/v1/subscriptions").json()["items"]}


def test_a_file_is_applied_once_and_its_changes_are_shown(apply, remote):
    dry = apply(RULES, "--dry-run")
    assert dry.code == 0 and "+ subscription 007" in dry.out and "3 samples passed" in dry.err
    assert not stored(remote)
    assert apply(RULES).out.splitlines()[-1] == "created 2, changed 0, removed 0, unchanged 0"
    first = stored(remote)
    [unnamed] = (each for each in first.values() if each["id"] != "007")
    assert first["007"]["topic"] == "no" and first["007"]["namespaces"] is None
    assert unnamed["namespaces"] == {"p": "urn:pay"} and unnamed["ordered"] is True
    assert unnamed["xpath"] == "/p:pay[p:a and p:b]"
    assert apply(RULES, "--prune").out == "created 0, changed 0, removed 0, unchanged 2\n"
    assert stored(remote) == first
    assert apply(RULES.replace("> 100", "> 200")).out.splitlines() == [
        "~ subscription 007",
        "    - xpath: /order[total > 100]",
        "    + xpath: /order[total > 200]",
        "created 0, changed 1, removed 0, unchanged 1",
    ]


def test_an_item_with_no_id_is_known_by_its_content(apply, xpush, remote):
    made = remote.subscribe(BIG, "big")
    lines = f"{BIG}\n/other\n/other\n"
    assert "counts once" in apply(lines, "--topic", "big", name="filters.txt").err
    assert len(first := stored(remote)) == 2 and made["id"] in first
    imported = xpush("subscriptions", "--import", "filters.txt", "--topic", "big")
    assert imported.out == "created 0, replaced 2\n" and stored(remote) == first
    xpush("subscriptions", "--export", "all.json")
    assert xpush("apply", "all.json", "--prune", "--json").json()[0]["changes"] == []


def test_prune_removes_only_the_callers_own(apply, guarded, monkeypatch):
    monkeypatch.setenv("XPUSH_URL", guarded.url)
    keys = {
        name: guarded.issue(name, quota=2, inputs=["xml.in"])["Authorization"].split()[1]
        for name in ("a", "b")
    }

    def file(owner, *xpaths):
        return json.dumps([{"xpath": xpath, "topic": f"{owner}.out"} for xpath in xpaths])

    for name, key in (keys | {"admin": ADMIN_KEY}).items():
        assert apply(file(name, "/x", "/y"), "--api-key", key).code == 0
    assert "unchanged 2" in apply(file("a", "/x", "/y"), "--api-key", keys["a"]).out
    assert "quota" in apply(file("a", "/x", "/z"), "--api-key", keys["a"]).complaint()
    assert "--prune" in apply(file("a", "/x"), "--api-key", keys["a"]).err
    assert apply(file("a", "/x", "/z"), "--api-key", keys["a"], "--prune").code == 0
    assert "removed 2" in apply("subscriptions: []", "--api-key", ADMIN_KEY, "--prune").out
    left = sorted((each["owner"], each["xpath"]) for each in stored(guarded).values())
    assert left == [("a", "/x"), ("a", "/z"), ("b", "/x"), ("b", "/y")]
    taken = json.dumps([{"id": min(stored(guarded)), "xpath": "/q", "topic": "q"}])
    assert "belongs to" in apply(taken, "--api-key", ADMIN_KEY).complaint()


def test_webhooks_are_applied_and_keep_their_secret(apply, start, monkeypatch):
    server = start(webhook_hosts="receiver.invalid")
    monkeypatch.setenv("XPUSH_URL", server.url)
    assert "line 5 (billing): the environment variable BILL" in apply(WEBHOOKS).complaint()
    monkeypatch.setenv("BILLING_TOKEN", "sesame")
    refused = apply(RULES + WEBHOOKS.replace("receiver", "other")).complaint()
    assert "line 21" in refused and "webhook_hosts" in refused and not stored(server)
    assert "whsec_" not in apply(WEBHOOKS, "--dry-run").out
    assert "whsec_" in apply(RULES + WEBHOOKS).out
    assert apply(WEBHOOKS, "--prune").out == "created 0, changed 0, removed 0, unchanged 1\n"
    assert "removed 0" in apply(RULES, "--prune").out
    monkeypatch.setenv("BILLING_TOKEN", "another")
    changed = apply(WEBHOOKS).out
    assert "headers: (hidden)" in changed and "another" not in changed and "whsec_" not in changed
    assert "- webhook billing" in apply("webhooks: []", "--prune").out
    assert server.get("/v1/webhooks").json()["items"] == [] and len(stored(server)) == 2


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("> 100]", "> 100", "line 7 (007): "),
        ("> 100", "> 1000", "line 10 (007): sample 1 of must_match: it does not match"),
        ("> 100", "> 1", "line 13 (007): sample 1 of must_not_match: it matches"),
        ("order.xml", "absent.xml", "sample 2 of must_match: absent.xml: no such file"),
        ("250</total>", "250", "sample 1 of must_match: "),
        ("language: 1.0", "select: //absent", "its select gives nothing"),
        ("topic: payments", "topik: payments", 'line 16: there is no field "topik": write "topic"'),
        ("topic: payments", "topic: xml.in", "line 16: "),
        ("  - xpath: |", "    xpath: |", "line 14: 'xpath' is there twice"),
        ("  - xpath: |", "  - id: 007\n    xpath: |", "is also that of rules.yaml, line 6"),
        ("ordered: true", "ordered: maybe", 'line 17: "ordered" must be true or false'),
        ("    topic: no", "\ttopic: no", "indent with spaces"),
        ("p: urn", "p:\xa0urn", "line 3 has a no-break space"),
        ("id: 007", "id: ''", "an id has 1 to"),
        ("topic: no", "topic: !!binary AA==", "line 8, column 12"),
        ("namespaces:", "namespace:", 'line 2: there is no field "namespace"'),
        ("/order[total > 100]", "@id = 1", "line 7, column 12 is not YAML"),
        (RULES, "# Nothing yet.", "is empty"),
        (RULES, "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_by_its_line_and_changes_nothing(apply, remote, old, new, complaint):
    before = remote.subscribe()
    for options in (["--dry-run"], ["--prune"]):
        result = apply(RULES.replace(old, new), *options)
        assert result.code == 1 and complaint in result.err
    assert list(stored(remote)) == [before["id"]]


def test_json_has_sections_and_lines_too(apply, remote):
    items = [{"xpath": "/p:a", "topic": "t"}, {"xpath": "/b[", "topic": "t"}]
    text = json.dumps({"namespaces": {"p": "urn:p"}, "subscriptions": items}, indent=2)
    assert "line 10, subscription 2: " in apply(text, name="rules.json").complaint()
    assert apply(text.replace("/b[", "/b"), name="rules.json").code == 0


def test_yaml_is_read_as_editors_save_it(apply, xpush, remote):
    text = "x-common: &c {topic: t}\nsubscriptions:\n- <<: *c\n  xpath: /a[. = 'é']\n"
    assert "created 1" in apply(text).out
    windows = f"---\n{text}...\n".replace("\n", "\r\n")
    for data in (
        windows.encode("utf-8-sig"),
        windows.encode("utf-16"),
        gzip.compress(text.encode()),
    ):
        assert "unchanged 1" in xpush("apply", "-", stdin=data).out
    assert xpush("match", "rules.yaml", stdin="<a>é</a>".encode()).out.endswith("/a[. = 'é']\n")
