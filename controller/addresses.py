"""Network addresses, as the configuration, the servers and the clients all use them."""

from ipaddress import ip_address
from urllib.parse import urlsplit

DEFAULT_PORT = 4840
LOOPBACK = "127.0.0.1"


def endpoint_url(host: str, port: int) -> str:
    return f"opc.tcp://[{host}]:{port}" if ":" in host else f"opc.tcp://{host}:{port}"


def on_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
