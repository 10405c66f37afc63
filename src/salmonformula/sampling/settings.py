"""How a model is sampled."""

from __future__ import annotations

import os
from dataclasses import dataclass

from salmonformula.errors import SalmonFormulaError, suggest
from salmonformula.errors.arguments import check_share, whole_number

BACKENDS = ("compiled", "bambi", "pymc")


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    chains: int = 4
    cores: int = 1
    seed: int = 0
    progress: bool = False
    warmup: int = 300
    target_accept: float = 0.8
    backend: str = "compiled"
    thin: int = 1  # steps for each draw that is kept; a repeated run may raise it

    def __post_init__(self) -> None:
        for name, least in {"draws": 4, "chains": 1, "cores": 1, "seed": 0, "warmup": 20, "thin": 1}.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        check_share("target_accept", self.target_accept)
        if self.backend not in BACKENDS:
            raise SalmonFormulaError(f"Unknown backend '{self.backend}'. {suggest(str(self.backend), BACKENDS)}")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
