"""OpenIGTLink messages, packed by pyigtl and so independently of the driver."""

import pyigtl


class Message(pyigtl.MessageBase):
    """A message of any type, whose content is given as bytes."""

    def __init__(self, kind, content, **header):
        super().__init__(**header)
        self._message_type = kind
        self.content = content

    def _pack_content(self):
        return self.content


def with_metadata(message, version=2, **metadata):
    """Return a message's bytes. Header version 1 has no room for the metadata."""
    message.header_version = version
    message.metadata = metadata if version > 1 else {}
    return message.pack()
