"""Where a webhook may go. Nothing here touches the network."""

import re
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import quote, urlsplit

import idna
from django.conf import settings

Address = IPv4Address | IPv6Address

HOST = re.compile(r"[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|[0-9a-f]*:[0-9a-f:.]+")
GLOBAL_IPV6 = ip_network("2000::/3")
NAT64 = ip_network("64:ff9b::/96")
# Not private in every version of Python: protocol assignments, Azure's host, Teredo and 6to4.
ALSO_PRIVATE = [ip_network(n) for n in ("192.0.0.0/24", "168.63.129.16", "2001::/32", "2002::/16")]


@dataclass(frozen=True)
class Target:
    is_tls: bool
    host: str
    port: int
    path: str


def parse(url: str) -> Target:
    """Raises ValueError with a sentence for staff."""
    try:
        parts = urlsplit(url)
        port, host = parts.port, parts.hostname or ""
        host = host if host.isascii() else idna.encode(host, uts46=True).decode()
        if parts.scheme not in {"http", "https"} or port == 0 or not HOST.fullmatch(host):
            raise ValueError
        path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        path = quote(path, safe="%/?&=:@!$'()*+,;[]")
    except ValueError:
        raise ValueError("Enter a full address, like https://example.com/webhooks.") from None
    if "@" in parts.netloc:
        raise ValueError("Leave out the user and password: the signature proves the sender.")
    is_tls = parts.scheme == "https"
    return Target(is_tls, host, port or (443 if is_tls else 80), path)


def objection(text: str, *, is_tls: bool) -> str:
    """Why a webhook may not go to this IP address, or "" if it may."""
    address = _unwrapped(ip_address(text))
    if any(address in ip_network(allowed) for allowed in settings.WEBHOOK_ALLOWED_NETWORKS):
        return ""
    if not _is_public(address):
        return f"{address} is a private address. To allow it, add it to WEBHOOK_ALLOWED_NETWORKS."
    return "" if is_tls else "Use https:// for an address on the internet."


def objection_on_sight(target: Target) -> str:
    """What can be said without DNS, whose answer counts only at the time of sending."""
    with suppress(ValueError):
        host = "127.0.0.1" if target.host == "localhost" else target.host
        return objection(host, is_tls=target.is_tls)
    if not target.is_tls and not settings.WEBHOOK_ALLOWED_NETWORKS:
        return "Use https://. Plain http:// is only for WEBHOOK_ALLOWED_NETWORKS."
    return ""


def _unwrapped(address: Address) -> Address:
    """The IPv4 address that an IPv6 one stands for, if it does."""
    if isinstance(address, IPv6Address) and (address.ipv4_mapped or address in NAT64):
        return IPv4Address(address.packed[-4:])
    return address


def _is_public(address: Address) -> bool:
    if address.version == 6 and address not in GLOBAL_IPV6:
        return False
    is_listed = any(address in network for network in ALSO_PRIVATE)
    return address.is_global and not address.is_multicast and not is_listed
