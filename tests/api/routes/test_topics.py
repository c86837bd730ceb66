import json
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from api.settings import Settings
from broker.transport.log import Message
from tests.api.running import problem, store_unchecked

PATH = "/v1/topics/xml.in"


def publish_numbers(server, numbers):
    for number in numbers:
        server.publish(b"<n>\n%d</n>" % number)


def numbers_of(items):
    return [int(item["value"][4:-4]) for item in items]


def events(response):
    """Yields (id, data) as a browser's EventSource would dispatch them."""
    cursor = data = None
    for line in response.iter_lines():
        if line.startswith("id: "):
            cursor = line[4:]
        elif line.startswith("data: "):
            data = json.loads(line[6:])
        elif not line and data is not None:
            yield cursor, data
            data = None


def test_pages_follow_one_another(server):
    publish_numbers(server, range(5))
    first = server.get(f"{PATH}/messages", params={"limit": 3}).json()
    second = server.get(f"{PATH}/messages", params={"after": first["next"]}).json()
    third = server.get(f"{PATH}/messages", params={"after": second["next"]}).json()
    assert [numbers_of(page["items"]) for page in (first, second, third)] == [[0, 1, 2], [3, 4], []]
    assert third["next"] == second["next"]
    assert numbers_of(server.get(f"{PATH}/messages", params={"last": 2}).json()["items"]) == [3, 4]


def test_a_reader_waits_for_a_record(server):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(server.get, f"{PATH}/messages", params={"wait": 50})
        assert server.get(f"{PATH}/messages", params={"wait": 0.1}).json()["items"] == []
        publish_numbers(server, [7])
        assert numbers_of(waiting.result().json()["items"]) == [7]


def test_the_stream_is_live_and_resumes(server):
    publish_numbers(server, range(2))
    with server.stream("GET", f"{PATH}/stream") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        stream = events(response)
        old = list(islice(stream, 2))
        publish_numbers(server, [2])
        assert numbers_of(data for _, data in [*old, next(stream)]) == [0, 1, 2]
    resume = {"Last-Event-ID": old[0][0]}
    with server.stream("GET", f"{PATH}/stream", params={"last": 0}, headers=resume) as response:
        assert numbers_of(data for _, data in islice(events(response), 2)) == [1, 2]
    with server.stream("GET", f"{PATH}/stream", params={"last": 0}) as response:
        publish_numbers(server, [3])
        assert numbers_of([next(events(response))[1]]) == [3]


def test_a_stream_ends_when_its_key_is_revoked(guarded):
    key = guarded.issue("team")
    guarded.subscribe("/n", "team.all")
    with guarded.stream("GET", "/v1/topics/team.all/stream", headers=key) as response:
        stream = events(response)
        publish_numbers(guarded, [1])
        next(stream)
        guarded.delete(f"/v1/keys/{guarded.get('/v1/keys').json()['items'][0]['id']}")
        publish_numbers(guarded, [2])
        assert list(stream) == []


def test_unknown_topics_and_bad_cursors_are_refused(server):
    for form in ("messages", "stream"):
        problem(server.get(f"/v1/topics/nowhere/{form}"), 404)
        problem(server.get(f"{PATH}/{form}", params={"after": "yesterday"}), 422)
    assert problem(server.get(f"{PATH}/messages", params={"wait": "nan"}), 422)["field"] == "wait"


def test_repeated_headers_and_odd_bytes_are_read_as_they_were_sent(start, tmp_path):
    headers = [("via", b"one"), ("other", None), ("via", b"\xff"), ("via", b"three")]
    sent = [Message(b"<m/>", b"\xff\xfe", headers), Message(b"<m/>", None, headers[:2])]
    store_unchecked(Settings(data=tmp_path / "data"), *sent)
    server = start()
    repeated, plain = server.records("xml.in")
    assert repeated["key_base64"] == "//4="
    assert repeated["headers"] == {"via": "three", "other": None}
    assert repeated["header_list"] == [
        {"name": "via", "value": "one"},
        {"name": "other", "value": None},
        {"name": "via", "value_base64": "/w=="},
        {"name": "via", "value": "three"},
    ]
    assert "header_list" not in plain
    with server.stream("GET", f"{PATH}/stream") as response:
        assert next(events(response))[1] == repeated
