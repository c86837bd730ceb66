"""Where webhooks may be sent: the setting `webhook_hosts`, applied to URLs and to addresses."""

import ipaddress
import re
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

from yarl import URL

_URL_CHARACTERS = 2000
_NAME = re.compile(r"(\*\.)?([a-z0-9_-]+\.)*[a-z_][a-z0-9_-]*")
_WITH_PORT = re.compile(r"(\[.*\]|[^:]*):(\d{1,5})")


class AllowedHosts:
    """An entry is a name, `*.` and a domain, an address or a network, with or without a port."""

    def __init__(self, entries: Iterable[str]) -> None:
        self._names: set[tuple[str, int | None]] = set()
        self._networks: list[tuple[IPv4Network | IPv6Network, int | None]] = []
        for entry in entries:
            match = _WITH_PORT.fullmatch(entry)
            host, port = (match[1], int(match[2])) if match else (entry, None)
            try:
                self._networks.append((ipaddress.ip_network(host.strip("[]")), port))
            except ValueError:
                self._names.add((_name_of(host, entry), port))

    def check_url(self, text: str) -> URL:
        """Raises ValueError, whose text quotes no more of the URL than its host."""
        if not (self._names or self._networks):
            raise ValueError("this broker allows no webhooks: its setting webhook_hosts is empty")
        if len(text) > _URL_CHARACTERS or re.search(r"[\x00-\x20\x7f\\]", text):
            raise ValueError(
                f"a URL has at most {_URL_CHARACTERS:,} characters, and no spaces or backslashes"
            )
        try:
            url = URL(text)
            host, port = (url.raw_host or "").removesuffix("."), url.port
        except ValueError:
            raise ValueError("this is not a valid URL") from None
        if url.scheme not in {"http", "https"} or not host or not port:
            raise ValueError("a webhook's URL starts with https:// or http://, and a host")
        if url.raw_user is not None or url.raw_password is not None:
            raise ValueError("a URL is shown in replies: put credentials in `headers` instead")
        if not (self._lists_address(host, port) or self._entry_for(host, port)):
            raise ValueError(f"{host}:{port} is not in the broker's setting webhook_hosts")
        return url

    def allows_address(self, host: str, port: int, address: str) -> bool:
        """Whether an allowed name may lead to this address. Its DNS may be a subscriber's to set.

        Any name may lead to a public address, and one that is listed in full to a private one too.
        Only `localhost` may lead to loopback. Anything else must itself be listed.
        """
        host, found = host.removesuffix("."), _address_of(address)
        entry = self._entry_for(host, port)
        if entry is None or found is None:
            return False
        if self._lists_address(address, port):
            return True
        if found.is_loopback:
            return entry == "localhost"
        if found.is_link_local or found.is_multicast or found.is_unspecified or found.is_reserved:
            return False
        return found.is_global or entry == host

    def _entry_for(self, host: str, port: int) -> str | None:
        if not _NAME.fullmatch(host) or "*" in host:
            return None
        labels = host.split(".")
        for name in (host, *(".".join(["*", *labels[n:]]) for n in range(1, len(labels)))):
            if (name, None) in self._names or (name, port) in self._names:
                return name
        return None

    def _lists_address(self, host: str, port: int) -> bool:
        address = _address_of(host)
        return address is not None and any(
            address in network and only in (None, port) for network, only in self._networks
        )


def _name_of(host: str, entry: str) -> str:
    try:
        name = host.lower().removesuffix(".")
        name = name if name.isascii() else URL.build(host=name).raw_host or ""
    except ValueError:
        name = ""
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{entry!r} is no host: write a name, *.domain, an address or a network, "
            "with or without :port"
        )
    return name


def _address_of(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
