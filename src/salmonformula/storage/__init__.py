"""Fits and simplifications as netCDF files. docs/saving.md describes the format."""

from salmonformula.storage.files import FORMAT_VERSION, load, save_fit, save_simplification

__all__ = ["FORMAT_VERSION", "load", "save_fit", "save_simplification"]
