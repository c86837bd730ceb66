"""The console, in headless Chromium. TEST_SCREENSHOTS names a folder for a picture of each test."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from broker.transport.log import Message
from tests.api.processes import until
from tests.api.running import ADMIN_KEY, BIG, ORDER, SMALL_ORDER, store_unchecked
from tests.service.delivery.receivers import Receiver

MARKUP = "<img src=x onerror='document.title=1'>"
PAGES = [
    "Overview",
    "Subscriptions",
    "Playground",
    "Topics",
    "Webhooks",
    "Dead letters",
    "Jobs",
    "Keys",
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("TEST_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the console's tests need Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET)


@pytest.fixture
def visit(browser, request):
    """Fails a test whose page throws, breaks the policy, or asks anything of another host."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    faults, asked, urls = [], [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda each: asked.append(each.url))
    page.on("dialog", lambda dialog: dialog.accept())

    def visit(server, path):
        urls.append(server.url)
        page.goto(server.url + path)
        return page

    yield visit
    if folder := os.environ.get("TEST_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"))
    page.close()
    assert faults == []
    assert [url for url in asked if not url.startswith((*urls, "data:"))] == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fill(page, **texts):
    for name, text in texts.items():
        page.locator(f"[name={name}]").fill(text)


def cell(page, heading):
    return page.locator(f'td[data-label="{heading}"]')


def as_admin(visit, server, path):
    page = visit(server, path)
    page.get_by_label("Key").fill(ADMIN_KEY)
    press(page, "Sign in")
    return page


def test_subscriptions_are_paged_and_searched(server, visit):
    items = [{"id": f"s{n:03}", "xpath": f"/order[@id = {n}]", "topic": "t"} for n in range(120)]
    server.post("/v1/subscriptions/bulk", json=items)
    server.publish()
    server.settle()
    page = visit(server, "/#subscriptions")
    rows = page.locator("tbody tr")
    expect(rows).to_have_count(50)
    press(page, "Next")
    expect(page.get_by_text("51 to 100 of 120 subscriptions")).to_be_visible()
    page.get_by_label("Search").fill("= 7]")
    expect(rows).to_have_count(1)
    cells = ["s007", "/order[@id = 7]", "t", "active", "1"]
    assert rows.locator("td").all_inner_texts()[:5] == cells
    expect(rows.locator("time")).to_be_visible()


def test_a_subscription_is_added_edited_replayed_and_removed(server, visit):
    server.publish()
    server.settle()
    page = visit(server, "/#subscriptions")
    press(page, "New subscription")
    for name, text in {"id": "big?", "topic": "big", "xpath": "/order[total >]"}.items():
        page.locator(f"[name={name}]").fill(text)
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("character 15")
    assert page.locator("[name=xpath]").evaluate("field => field.selectionStart") == 14
    page.locator("[name=xpath]").fill("/invoice")
    press(page, "Save")

    press(page, "big?")
    page.locator("[name=xpath]").fill(BIG)
    press(page, "Save")
    expect(page.locator("tbody code")).to_have_text(BIG)
    press(page, "big?")
    press(page, "Replay past matches")
    expect(page.get_by_text("Replay done: delivered 1 from 1 message")).to_be_visible()
    assert server.values("big") == [ORDER]
    press(page, "Remove")
    expect(page.get_by_text("0 subscriptions")).to_be_visible()


def test_a_click_on_any_node_gives_a_filter_that_matches(server, visit):
    message = """<?xml version="1.0" encoding="Shift_JIS"?>
        <pay xmlns="urn:a" xmlns:ns="urn:b" xml:lang="ja">
        <ns:to ns:note="it's &quot;so&quot;">東京</ns:to>
        <x:n xmlns:x="urn:c">  1\n 2 </x:n><x:n xmlns:x="urn:d"><![CDATA[a<b]]>c</x:n>
        <p xmlns="">one <b>two</b> three</p></pay>"""
    page = visit(server, "/#playground")
    page.locator("[name=message]").fill(message)
    nodes = page.locator(".node")
    expect(nodes).to_have_count(14)
    for node in nodes.all():
        node.click()
        lines = page.locator("[name=namespaces]").input_value().splitlines()
        picked = {"xpath": page.locator("[name=xpath]").input_value()}
        picked["namespaces"] = dict(line.split("=") for line in lines)
        assert server.made("/v1/match", xml=message, **picked)["matched"], picked
    page.get_by_role("button", name="東京").click()
    page.get_by_role("button", name="two").click(modifiers=["Shift"])
    expect(page.locator("[name=xpath]")).to_have_value("/ns:pay[ns2:to = '東京' and p/b = 'two']")
    expect(page.get_by_text("It matches this message.")).to_be_visible()


def test_the_playground_shows_matches_hints_and_the_preview(server, visit):
    server.subscribe(id="big")
    for message in (ORDER, SMALL_ORDER):
        server.publish(message)
    page = visit(server, "/#playground")
    expect(page.locator(".ids .badge")).to_have_text("big")
    page.locator("[name=xpath]").fill("/order[customer = 'alpine dairy']")
    expect(page.get_by_text("It does not match this message.")).to_be_visible()
    expect(page.locator(".notice.hint")).to_contain_text("case")
    page.locator("[name=xpath]").fill(BIG)
    press(page, "Preview on past messages")
    expect(page.get_by_text("It matches 1 of 2 retained messages.")).to_be_visible()
    expect(page.locator(".record pre")).to_have_text(ORDER.decode())


def test_tails_are_live_and_users_text_is_only_text(start, visit):
    first = start()
    first.stop()
    store_unchecked(first.settings, MARKUP.encode())
    server = start()
    server.subscribe(f'/* | /a[. = "{MARKUP}"]', id=MARKUP)
    message = (
        '<p xmlns="http://www.w3.org/1999/xhtml"><img src="x"/>'
        f"<script>document.title=1</script><![CDATA[{MARKUP}]]></p>"
    )

    page = visit(server, "/#dead-letters")
    [letter] = server.records("xpush.dead-letters")
    expect(page.locator(".record .notice")).to_have_text(letter["headers"]["xpush-error"])
    expect(page.locator(".record pre")).to_have_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)
    page.get_by_role("link", name="Subscriptions").click()
    expect(page.get_by_role("button", name=MARKUP)).to_be_visible()
    page.get_by_role("link", name="big", exact=True).click()
    expect(page.get_by_role("heading", name="big")).to_be_visible()
    server.publish(message.encode(), key=MARKUP)
    expect(page.locator(".record pre")).to_have_text(message)
    expect(page.locator("main img")).to_have_count(0)
    page.get_by_role("link", name="Open in the playground").click()
    expect(page.locator(".ids .badge")).to_have_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)
    assert page.title() == "xpush console"


def test_the_overview_plots_rate_and_lag(server, visit):
    page = visit(server, "/")
    expect(page.get_by_role("img", name="Lag")).to_be_visible()
    for _ in range(30):
        server.publish()
    expect(page.locator(".tile", has_text="Messages").locator("strong")).to_have_text("30")
    points = page.locator(".plot polyline.series-0").first.get_attribute("points")
    assert min(float(point.split(",")[1]) for point in points.split()) < 196


def test_a_key_is_asked_for_and_its_role_decides_the_pages(guarded, visit):
    guarded.subscribe(id="not-theirs")
    key = guarded.made("/v1/keys", 201, name="billing", role="subscriber")["key"]
    page = visit(guarded, "/")

    def sign_in(key):
        page.get_by_label("Key").fill(key)
        press(page, "Sign in")

    sign_in("wrong")
    expect(page.get_by_role("alert")).to_contain_text("wrong or revoked")
    sign_in(key)
    expect(page.locator("#pages a")).to_have_text(PAGES[1:-1])
    expect(page.get_by_text("0 subscriptions")).to_be_visible()
    press(page, "Sign out")
    sign_in(ADMIN_KEY)
    expect(page.locator("#pages a")).to_have_text(PAGES)


def test_saving_keeps_every_field_and_an_empty_select_shows(server, visit):
    fields = {"select": "//absent", "envelope": True, "format": "json", "description": "Why"}
    fields |= {"sources": ["xml.in"], "owner": "team", "language": "1.0"}
    server.subscribe(id="s", **fields)
    server.publish()
    server.settle()
    page = visit(server, "/#subscriptions")
    expect(cell(page, "Owner")).to_have_text("team")
    expect(cell(page, "Cost")).to_contain_text(" ms")
    expect(cell(page, "Filter")).to_contain_text("1 empty select")
    press(page, "s")
    fill(page, topic="other")
    press(page, "Save")
    expect(cell(page, "Topic")).to_have_text("other")
    assert fields.items() <= server.get("/v1/subscriptions/s").json().items()


def test_the_language_and_dynamic_errors_are_shown(server, visit):
    typed, message = "/order[xs:decimal(total) gt 100]", "<order><total>many</total></order>"
    server.subscribe(typed, id="s")
    server.publish(message.encode())
    server.settle()
    page = visit(server, "/#subscriptions")
    expect(cell(page, "Filter").locator(".badge")).to_contain_text(["XPath 3.1", "1 dynamic error"])
    press(page, "s")
    expect(page.locator("[name=language]")).to_have_value("3.1")
    expect(page.locator("dialog .notice")).to_contain_text("many")
    press(page, "Close")
    page.get_by_role("link", name="Playground").click()
    fill(page, message=message, xpath=BIG)
    expect(page.locator(".plan")).to_contain_text("XPath 1.0")
    page.locator("[name=language]").select_option("3.1")
    expect(page.locator(".plan")).to_contain_text("XPath 3.1")
    press(page, "Preview on past messages")
    expect(page.locator(".notice.warning")).to_contain_text("1 dynamic error")


def test_a_letter_that_fails_again_is_an_alert_and_counts_once(start, visit):
    first = start()
    first.stop()
    store_unchecked(first.settings, b"<ill-formed>")
    server = start()
    page = visit(server, "/#dead-letters")
    expect(page.get_by_text("1 dead letter waiting")).to_be_visible()
    press(page, "Send through again")
    expect(page.locator(".notice.bad", has_text="1 failed")).to_be_visible()
    expect(page.locator(".record b")).to_have_text(["xpush.dead-letters:0:1"])
    page.get_by_role("link", name="Jobs").click()
    expect(cell(page, "State").locator(".bad")).to_have_text("done")
    expect(cell(page, "Failed")).to_have_text("1")
    page.get_by_role("link", name="Overview").click()
    expect(page.locator(".tile", has_text="Dead letters").locator("strong")).to_have_text("1")


def test_messages_are_shown_in_their_own_encodings(start, visit):
    declared = '<?xml version="1.0" encoding="ISO-8859-1"?><a>Zürich</a>'
    shown = {
        declared: declared.encode("latin-1"),
        "<a>Łódź</a>": Message(
            "<a>Łódź</a>".encode("latin2"), None, [("Content-Type", b"text/xml; charset=latin2")]
        ),
        "<a>東京</a>": "<a>東京</a>".encode("utf-16"),
        "<a>é</a>": b"<a>\xe9</a>",
        "AAH/": b"\0\1\xff",
    }
    first = start()
    first.stop()
    store_unchecked(first.settings, *shown.values())
    page = visit(start(), "/#topics/xml.in")
    expect(page.locator(".record pre")).to_have_text(list(reversed(shown)))


def test_keys_are_issued_and_revoked_and_the_overview_shows_the_suspended(guarded, visit):
    old = guarded.issue("team", inputs=["health.in"])
    guarded.post("/v1/subscriptions", json={"xpath": BIG, "topic": "team.big"}, headers=old)
    page = as_admin(visit, guarded, "/#keys")
    press(page, "Revoke")
    expect(page.get_by_text("Still delivering: 1 subscription.")).to_be_visible()
    press(page, "New key")
    fill(page, name="team", inputs="xml.in")
    press(page, "Save")
    key = {"Authorization": f"Bearer {page.locator('.secret').inner_text()}"}
    assert guarded.get("/v1/me", headers=key).json()["key"]["inputs"] == ["xml.in"]
    page.get_by_role("link", name="Overview").click()
    expect(cell(page, "Owner")).to_contain_text(["team"])
    page.get_by_role("link", name="Show the suspended").click()
    expect(cell(page, "Status")).to_have_text("suspended")
    expect(page.get_by_label("Status")).to_have_value("suspended")


def test_webhooks_and_consumers_show_their_lag(start, visit):
    with Receiver() as receiver:
        receiver.answer = lambda *_: 400
        server = start(webhook_hosts=receiver.host, webhook_attempts=1)
        server.subscribe()
        server.publish()
        server.put("/v1/topics/big/consumers/reader", json={"after": None})
        page = visit(server, "/#webhooks")
        press(page, "New webhook")
        fill(page, id="hook", topic="big", url=receiver.url, headers="X-Token: t")
        press(page, "Save")
        secret = page.locator(".secret").inner_text()
        expect(cell(page, "Status")).to_contain_text("400 Bad Request")
        receiver.answer = lambda *_: 204
        press(page, "Send again")
        [request] = until(lambda: receiver.accepted)
        request.verify(secret)
        assert request.headers["x-token"] == "t"
        expect(cell(page, "Lag")).to_have_text("0")
        press(page, "Remove")
        expect(page.get_by_text("There is no webhook yet.")).to_be_visible()
    page.get_by_role("link", name="Topics").click()
    page.get_by_role("link", name="big").click()
    expect(cell(page, "Lag")).to_have_text("1")


@pytest.mark.parametrize("width", [390, 1280])
def test_nothing_on_any_page_is_out_of_sight(start, visit, width):
    first = start()
    first.stop()
    store_unchecked(first.settings, b"<ill-formed>", ORDER)
    server, long = start(admin_key=ADMIN_KEY, webhook_hosts="receiver.invalid"), "long" * 15
    server.issue(long)
    server.subscribe(f"/order[total > 100 or {long} or {long}s]", long, id=long, owner=long)
    server.finished(server.made(f"/v1/subscriptions/{long}/replay", 202))
    server.put("/v1/topics/xml.in/consumers/reader", json={"after": None})
    hook = {"topic": "empty", "url": f"https://receiver.invalid/{long}"}
    server.put(f"/v1/webhooks/{long}", json=hook)
    page = as_admin(visit, server, "/")
    page.set_viewport_size({"width": width, "height": 844})
    outside = """() => [...document.querySelectorAll("a, button, input, td, pre, textarea, .card")]
        .filter((each) => !each.closest(".tree") && each.getBoundingClientRect().right > innerWidth)
        .map((each) => each.outerHTML.slice(0, 80))"""
    for name in PAGES:
        page.locator("#pages").get_by_role("link", name=name).click()
        expect(page.locator("h1")).to_have_text(name)
        expect(page.locator("td, .record, .plan, .node").first).to_be_visible()
        if folder := os.environ.get("TEST_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{width} {name}.png"))
        assert page.evaluate(outside) == [], name
    page.get_by_role("link", name="Subscriptions").click()
    press(page, long)
    assert page.evaluate(outside) == []


def test_the_api_reference_needs_no_other_host(server, visit):
    page = visit(server, "/docs")
    page.get_by_text("/v1/subscriptions/bulk").first.click()
    expect(page.get_by_role("button", name="Try it out")).to_be_visible()
