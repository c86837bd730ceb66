import pytest

from api.settings import AREAS, Settings, load_settings, variable_of
from tests.api.processes import ROOT


def load(monkeypatch, flags=None, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(variable_of(name), value)
    return load_settings(**(flags or {}))


def test_flags_come_before_variables(monkeypatch):
    flags = {"port": "1", "input": ("a", "b,c")}
    settings = load(monkeypatch, flags, port="2", input="d", message_bytes="1MiB", admin_key="")
    assert (settings.port, settings.topics().inputs) == (1, ("a", "b", "c"))
    assert (settings.limits().message_bytes, settings.admin_key) == (1 << 20, None)


def test_kafkas_settings_reach_its_transport(monkeypatch):
    settings = load(
        monkeypatch,
        kafka="one:9092, two:9093",
        workers="3",
        delivery="at-least-once",
        kafka_timeout="1m",
        kafka_sasl_mechanism="SCRAM-SHA-512",
        kafka_sasl_username="router",
        kafka_sasl_password="open sesame",
    )
    config = settings.kafka_config()
    assert (config.servers, config.input_partitions) == (("one:9092", "two:9093"), 3)
    assert (config.exactly_once, config.timeout, config.sasl_password) == (False, 60, "open sesame")
    assert "sesame" not in repr(settings)


@pytest.mark.parametrize(
    ("variables", "reason"),
    [
        ({"host": "0.0.0.0"}, "XPUSH_ADMIN_KEY"),
        ({"host": "broker.example"}, "--no-auth"),
        ({"port": "eighty"}, "XPUSH_PORT: .*'eighty'"),
        ({"cache_bytes": "lots"}, "XPUSH_CACHE_BYTES: 'lots' is not a size"),
        ({"depth": "5000"}, "depth can be at most"),
        ({"filter_ms": "nan"}, "XPUSH_FILTER_MS"),
        ({"workers": "2"}, "need --kafka"),
        ({"input": "two words"}, "not a topic name"),
        ({"input_pattern": "("}, "no regular expression"),
        ({"fallback_encoding": "klingon"}, "XPUSH_FALLBACK_ENCODING: .*klingon"),
        ({"fallback_encoding": "base64"}, "XPUSH_FALLBACK_ENCODING"),
        ({"log_level": "loud"}, "XPUSH_LOG_LEVEL: .*'debug'"),
        ({"admin_key": "sesame-é"}, "XPUSH_ADMIN_KEY: .*ASCII"),
        ({"kafka": "user:sesame@host:1"}, "HOST:PORT"),
        ({"kafka": "host:1", "kafka_sasl_password": "sesame"}, "SASL"),
    ],
)
def test_a_wrong_setting_is_one_line_that_quotes_no_secret(monkeypatch, variables, reason):
    with pytest.raises(ValueError, match=reason) as refusal:
        load(monkeypatch, **variables)
    assert "\n" not in str(refusal.value) and "sesame" not in str(refusal.value)


def test_another_address_needs_a_key_or_the_flag(monkeypatch):
    assert load(monkeypatch, {"host": "0.0.0.0", "admin_key": "k" * 20}).warnings() == []
    [warning] = load(monkeypatch, {"host": "0.0.0.0", "no_auth": True}).warnings()
    assert "is the admin" in warning


@pytest.mark.unknown_variables("XPUSH_ADMINKEY")
def test_a_misspelt_variable_is_pointed_out(monkeypatch):
    [warning] = load(monkeypatch, adminkey="sesame", url="http://localhost").warnings()
    assert "XPUSH_ADMINKEY" in warning and "XPUSH_ADMIN_KEY" in warning and "sesame" not in warning


def test_the_manual_has_every_setting():
    page = (ROOT / "docs/settings.md").read_text()
    assert [name for name in Settings.model_fields if f"`{variable_of(name)}`" not in page] == []


def test_every_setting_is_in_a_listed_area_and_has_a_description():
    declared = [each for area in AREAS for each in area.declared()]
    assert sorted(each.name for each in declared) == sorted(Settings.model_fields)
    assert [each.name for each in declared if not each.description] == []
