import socket
import ssl
import subprocess

import httpx
import pytest

from api.client import Client
from api.settings import load_settings
from tests.api.running import ADMIN_KEY, ORDER


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=xpush"
    for command in (
        f"{request} -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert",
        f"{request} -keyout other-key -out other-cert",
        "pkey -in key -aes128 -passout pass:sesame -out locked-key",
        "x509 -in cert -outform DER -out der",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    (folder / "both").write_bytes((folder / "cert").read_bytes() + (folder / "key").read_bytes())
    (folder / "crlf").write_bytes((folder / "both").read_bytes().replace(b"\n", b"\r\n"))
    (folder / "bom").write_bytes(b"\xef\xbb\xbf" + (folder / "both").read_bytes())
    return folder


def test_https_is_served_and_nothing_else(start, files):
    server = start(tls_cert=files / "cert", tls_key=files / "key")
    assert server.url.startswith("https://")
    address = server.base_url.host, server.base_url.port
    with socket.create_connection(address):
        server.subscribe()
        large = ORDER.replace(b"</order>", b"x" * 1_000_000 + b"</order>")
        server.publish(large)
        assert server.values("big") == [large]
        with pytest.raises(httpx.TransportError):
            httpx.get(server.url.replace("https:", "http:") + "/healthz", trust_env=False)
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            httpx.get(server.url, verify=ssl.create_default_context(), trust_env=False)
        server.stop()


@pytest.mark.parametrize(
    "flags",
    [
        {"tls_cert": "both"},
        {"tls_cert": "crlf"},
        {"tls_cert": "bom"},
        {"tls_cert": "cert", "tls_key": "locked-key", "tls_key_password": "sesame"},
    ],
)
def test_usual_forms_of_certificate_are_taken(files, monkeypatch, flags):
    monkeypatch.chdir(files)
    assert load_settings(**flags).tls_context().minimum_version >= ssl.TLSVersion.TLSv1_2


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"tls_key": "key"}, "needs its certificate"),
        ({"tls_cert": "absent"}, "absent: no such file"),
        ({"tls_cert": "cert"}, "--tls-key: cert holds no private key"),
        ({"tls_cert": "der", "tls_key": "key"}, "no certificate in PEM"),
        ({"tls_cert": "key", "tls_key": "cert"}, "key holds no certificate"),
        ({"tls_cert": "cert", "tls_key": "other-key"}, "is not the key of cert"),
        ({"tls_cert": "cert", "tls_key": "locked-key"}, "XPUSH_TLS_KEY_PASSWORD"),
        ({"tls_cert": "cert", "tls_key": "locked-key", "tls_key_password": "no"}, "encrypted"),
    ],
)
def test_a_certificate_that_cannot_be_used_stops_the_start(files, monkeypatch, flags, reason):
    monkeypatch.chdir(files)
    with pytest.raises(ValueError, match=reason):
        load_settings(**flags)


def test_a_private_ca_is_trusted_only_if_it_is_named(start, xpush, files):
    cert, key = files / "cert", files / "key"
    server = start(tls_cert=cert, tls_key=key, admin_key=ADMIN_KEY)
    with Client(server.url, ADMIN_KEY, ca_file=cert) as client:
        assert client.me()["role"] == "admin"
    command = "topics", "list", "--url", server.url, "--api-key", ADMIN_KEY
    assert "--ca-file" in xpush(*command).complaint()
    assert "xml.in" in xpush(*command, "--ca-file", cert).out
    assert "no certificate" in xpush(*command, "--ca-file", key).complaint()
