"""BioSemi's ActiView over TCP: bare 24-bit samples, an instant at a time, with no header, counter or clock."""

import socket

import numpy as np

from devices.amplifiers.amplifier import GAIN, MOST_CHANNELS, Amplifier, Block, Stream, packed, unpacked
from segmentation.core.errors import InputError

PORT = 778
_CONNECT_SECONDS, _MOST_BYTES = 2.0, 1 << 20


def encode(block: Block) -> bytes:
    """Return a block as ActiView sends it."""
    return packed((block.counts if block.status is None else np.vstack([block.counts, block.status])).T)


class Decoder:
    """Turns bytes, however they were split, into whole instants."""

    def __init__(self, channels: int, status: bool) -> None:
        self._channels, self._status, self._rest = channels, status, b""

    def feed(self, data: bytes) -> Block:
        """Return the instants that these bytes complete, which may be none."""
        data, width = self._rest + data, self._channels + self._status
        whole = len(data) - len(data) % (3 * width)
        self._rest = data[whole:]
        values = unpacked(data[:whole]).reshape(-1, width).T
        return Block(values[: self._channels], values[-1] & 0xFFFFFF if self._status else None)


class ActiViewAmplifier(Amplifier):
    """The driver of BioSemi ActiView's TCP server. It has been tried on a simulator only.

    The stream does not describe itself, so the settings must match ActiView's.

    Parameters
    ----------
    host : str
        The computer that runs ActiView.
    port : int
        Its TCP port.
    channels : int
        The number of channels, without the status channel.
    sample_rate : float
        In Hz.
    gain : float
        In µV for each count: 1/32, or 1/8 on BioSemi's ECG systems.
    status : bool
        Whether a status channel follows the others.
    """

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = PORT,
        *,
        channels: int,
        sample_rate: float = 2048.0,
        gain: float = GAIN,
        status: bool = True,
    ) -> None:
        if not 1 <= channels <= MOST_CHANNELS:
            raise InputError(f"The number of channels is {channels}. Give 1 to {MOST_CHANNELS}, as ActiView shows it.")
        if not (host.strip() and 1 <= port <= 65535):
            raise InputError(f"{host!r}, port {port}, is no address. Give ActiView's computer, and its TCP port.")
        names = tuple(str(number + 1) for number in range(channels))
        self._stream = Stream(names=names, sample_rate=sample_rate, gain=gain, has_status=status)
        self._address = (host.strip(), port)
        self._socket: socket.socket | None = None

    def open(self) -> Stream:
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"ActiView does not answer at {self._address[0]}, port {self._address[1]} "
                f"({getattr(error, 'strerror', None) or error}). Start it, and check the port on its TCP Server tab."
            ) from None
        self._decoder = Decoder(len(self._stream.names), self._stream.has_status)
        return self._stream

    def read(self, timeout: float) -> Block | None:
        if self._socket is None:
            raise ConnectionError("it is not connected")
        self._socket.settimeout(timeout)
        try:
            while data := self._socket.recv(_MOST_BYTES):
                if len(block := self._decoder.feed(data)):
                    return block
        except TimeoutError:
            return None
        except OSError as error:
            raise ConnectionError(error.strerror or str(error)) from None
        raise ConnectionError("ActiView closed the connection")

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None
