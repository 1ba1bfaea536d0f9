"""The connection to a server. pyigtl's client keeps only the newest message of each name, so the socket is ours."""

import socket
from collections import Counter

from devices.trackers.igtl.decoder import IgtlDecoder
from devices.trackers.igtl.wire import enveloped
from devices.trackers.readings import Reading, now
from segmentation.core.errors import InputError

PORT = 18944
_CONNECT_TIMEOUT_S = 2.0
_READ_TIMEOUT_S = 0.05


class OpenIGTLink:
    """The driver of an OpenIGTLink server, such as PlusServer or Slicer's OpenIGTLinkIF.

    Parameters
    ----------
    host : str
        The computer that runs the server.
    port : int
        Its TCP port.
    """

    def __init__(self, host: str = "127.0.0.1", *, port: int = PORT) -> None:
        if not host or not 0 < port < 65536:
            raise InputError(f"{host}:{port} is no address. Give a host, and a port such as {PORT}.")
        self.label = f"The server at {host}:{port}"
        self.faults = Counter[str]()
        self._address = (host, port)
        self._decoder = IgtlDecoder(self.faults)
        self._socket: socket.socket | None = None

    def open(self) -> None:
        """Connect, and ask for the statuses of the tools."""
        # PlusServer sends no status until its client has used header version 2. A CLIENTINFO message would do
        # too, but would replace the subscriptions in the server's configuration.
        greeting = enveloped("GET_STATUS", "", b"", version=2)
        try:
            self._socket = socket.create_connection(self._address, timeout=_CONNECT_TIMEOUT_S)
            self._socket.sendall(greeting)
        except (OSError, UnicodeError) as error:
            self.close()
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{self.label} does not answer ({cause}). Start it, or correct the address.") from None
        self._socket.settimeout(_READ_TIMEOUT_S)
        self._decoder = IgtlDecoder(self.faults)

    def read(self) -> list[Reading]:
        """Return the readings that have come."""
        assert self._socket is not None
        try:
            data = self._socket.recv(2**20)
            cut = not data
        except TimeoutError:
            data, cut = b"", False
        except OSError:
            data, cut = b"", True
        try:
            found = self._decoder.feed(data, now())
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        if cut:
            raise InputError(f"{self.label} closed the link. It is picked up again when the server is back.")
        return found

    def close(self) -> None:
        """Hang up."""
        if self._socket is not None:
            self._socket.close()
            self._socket = None
