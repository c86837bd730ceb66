"""The rules alone: nothing here resolves a name or opens a connection."""

import pytest

from broker.service.delivery.webhooks.hosts import AllowedHosts

HOSTS = AllowedHosts(
    ["Hooks.test", "*.apps.test", "one.test:8443", "127.0.0.1:81", "10.1.0.0/16", "localhost:82"]
)


@pytest.mark.parametrize(
    "url",
    [
        "https://hooks.test/a?b=c",
        "http://HOOKS.test.:99/",
        "https://a.b.apps.test",
        "https://one.test:8443/",
        "http://127.0.0.1:81",
        "http://10.1.2.3",
    ],
)
def test_a_listed_host_is_allowed(url):
    assert HOSTS.check_url(url).scheme in ("http", "https")


@pytest.mark.parametrize(
    ("url", "reason"),
    [
        ("https://apps.test", "webhook_hosts"),
        ("https://myapps.test", "webhook_hosts"),
        ("https://hooks.test.other.test", "webhook_hosts"),
        ("https://one.test", "webhook_hosts"),
        ("http://127.0.0.1:82", "webhook_hosts"),
        ("http://127.1:81", "webhook_hosts"),
        ("https://other.test/#@hooks.test", "webhook_hosts"),
        ("https://hooks.test@other.test", "credentials"),
        ("https://user:hunter2@hooks.test", "credentials"),
        ("https://other.test\\@hooks.test", "backslashes"),
        ("https://hooks.test/\r\nx: y", "spaces"),
        ("ftp://hooks.test", "https://"),
        ("hooks.test", "https://"),
        ("https://hooks.test:99999", "not a valid URL"),
    ],
)
def test_any_other_url_is_refused(url, reason):
    with pytest.raises(ValueError, match=reason) as refusal:
        HOSTS.check_url(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("host", "address", "allowed"),
    [
        ("hooks.test", "10.2.0.1", True),
        ("a.apps.test", "10.2.0.1", False),
        ("a.apps.test", "::ffff:10.2.0.1", False),
        ("a.apps.test", "10.1.0.1", True),
        ("hooks.test", "127.0.0.1", False),
        ("hooks.test", "0.0.0.0", False),
        ("hooks.test", "fe80::1", False),
        ("localhost", "::1", True),
        ("other.test", "10.1.0.1", False),
    ],
)
def test_where_a_name_may_lead(host, address, allowed):
    assert HOSTS.allows_address(host, 82, address) == allowed


@pytest.mark.parametrize(
    "entry", ["*", "https://a.test", "a.test/path", "a b", "a.*.test", "1.2.3"]
)
def test_an_entry_that_is_no_host_is_refused(entry):
    with pytest.raises(ValueError, match="is no host"):
        AllowedHosts([entry])
