"""Chooses the address on which the scheduler waits for workers."""

import ipaddress
import socket
from collections.abc import Sequence
from contextlib import suppress

TRIED = 8  # nodes


def address_towards(nodes: Sequence[str]) -> str:
    """This host's address on the way to those nodes, or else its name.

    A login node's name often stands for its public interface, and Debian's for loopback.
    """
    found = []
    for node in list(dict.fromkeys(nodes))[:TRIED]:
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((node, 9))  # only looks up the route, and sends nothing
            found.append(str(probe.getsockname()[0]))
    outward = (address for address in found if not ipaddress.ip_address(address).is_loopback)
    return next(outward, found[0] if found else socket.gethostname())
