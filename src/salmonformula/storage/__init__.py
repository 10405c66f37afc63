"""Fits and simplifications as netCDF files. docs/saving.md describes the format."""

from salmonformula.storage.files import FORMAT_VERSION, read, save
from salmonformula.storage.records import Makers

__all__ = ["FORMAT_VERSION", "Makers", "read", "save"]
