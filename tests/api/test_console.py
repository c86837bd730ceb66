"""The console, in headless Chromium. TEST_SCREENSHOTS names a folder for a picture of each test."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.running import ADMIN_KEY, BIG, ORDER, SMALL_ORDER, store_unchecked

MARKUP = "<img src=x onerror='document.title=1'>"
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
    expect(page.locator("#pages a")).to_have_text(["Subscriptions", "Playground", "Topics"])
    expect(page.get_by_text("0 subscriptions")).to_be_visible()
    press(page, "Sign out")
    sign_in(ADMIN_KEY)
    expect(page.locator("#pages a")).to_have_count(5)


def test_the_api_reference_needs_no_other_host(server, visit):
    page = visit(server, "/docs")
    page.get_by_text("/v1/subscriptions/bulk").first.click()
    expect(page.get_by_role("button", name="Try it out")).to_be_visible()
