"""OpenIGTLink: poses, images and an ECG over TCP, as PLUS and 3D Slicer send them."""

from devices.trackers.igtl.decoder import IgtlDecoder
from devices.trackers.igtl.driver import PORT, OpenIGTLink
from devices.trackers.igtl.wire import packed

__all__ = ["PORT", "IgtlDecoder", "OpenIGTLink", "packed"]
