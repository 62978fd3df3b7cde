"""Waiting for conditions, and ports to wait on."""

import random
import socket
import time

_ports = random.SystemRandom()


def wait_for(condition, what, timeout=120):
    """Poll until `condition()` gives something true, and return it. `what` may be a function."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout} s for {what() if callable(what) else what}")
        time.sleep(0.1)
    return result


def free_port():
    """A free loopback port below the ephemeral range, where no outgoing connection can take it."""
    while True:
        port = _ports.randrange(10_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
