"""Anatomy: scans, labels, outlines, surfaces, their checks and fitting, and the phantom."""

import lazy_loader

from segmentation.core import blas as _blas

_blas.shorten_spinning()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
