"""A scripted ActiView on loopback, which shares no code with the driver."""

import socket
import threading
from contextlib import contextmanager, suppress

import numpy as np


def wire(counts):
    """Return (channels, samples) as ActiView sends them."""
    return b"".join((int(value) & 0xFFFFFF).to_bytes(3, "little") for value in np.ravel(counts, order="F"))


@contextmanager
def peer(*scripts):
    """Give a port. Each script is called with one connection in turn; after the last, nobody answers."""
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def serve():
            with suppress(OSError):
                for script in scripts:
                    with listener.accept()[0] as link:
                        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        script(link)

        listener.settimeout(60)
        thread = threading.Thread(target=serve)
        thread.start()
        yield listener.getsockname()[1]
        thread.join()


@contextmanager
def closed_port():
    """Give a port that is ours, and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def hold(link):
    """Send nothing until the client hangs up."""
    with suppress(OSError):
        link.recv(1)
