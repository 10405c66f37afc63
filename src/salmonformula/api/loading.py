"""`load`: a saved fit or simplification again."""

from __future__ import annotations

from os import PathLike
from typing import Any

from salmonformula.api.kinds import fit_class
from salmonformula.api.model import Model
from salmonformula.api.simplification import Simplification


def load(path: str | PathLike[str]) -> Any:
    """Restore a saved fit or simplification. Nothing is sampled, and nothing in the file is run as code.

    Examples
    --------
    >>> import tempfile
    >>> import salmonformula as sf
    >>> fit = sf.fit("length ~ sediment", sf.datasets.pathway(), seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/fit.nc")
    ...     sf.load(f"{folder}/fit.nc").summary().equals(fit.summary())
    True
    """
    from salmonformula import storage  # loads xarray

    return storage.read(path, storage.Makers(Model.from_spec, fit_class, Simplification))
