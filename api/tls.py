"""Loads the server's certificate, and says plainly what is wrong with one that cannot be used."""

import ssl
from pathlib import Path


def server_context(cert: Path, key: Path | None, password: str | None) -> ssl.SSLContext:
    """Raises ValueError with one line."""
    _check_holds(cert, b"CERTIFICATE-----", "--tls-cert", "certificate")
    _check_holds(key or cert, b"PRIVATE KEY-----", "--tls-key", "private key")
    is_encrypted = False

    def give_password() -> str:
        """Without this, OpenSSL would ask at the terminal."""
        nonlocal is_encrypted
        is_encrypted = True
        return password or ""

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(cert, key, give_password)
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if "MISMATCH" in reason or "NO_CERTIFICATE_ASSIGNED" in reason:
            raise ValueError(f"--tls-key: {key or cert} is not the key of {cert}") from None
        if is_encrypted:
            raise ValueError(
                f"--tls-key: {key or cert} is encrypted: set its XPUSH_TLS_KEY_PASSWORD"
            ) from None
        detail = reason.lower().replace("_", " ") or "one of them is damaged"
        raise ValueError(f"--tls-cert: {cert} and its key cannot be used: {detail}") from None
    return context


def _check_holds(path: Path, mark: bytes, flag: str, what: str) -> None:
    try:
        text = path.read_bytes()
    except OSError as error:
        raise ValueError(f"{flag}: {path}: {str(error.strerror).lower()}") from None
    if mark not in text:
        raise ValueError(f"{flag}: {path} holds no {what} in PEM form")
