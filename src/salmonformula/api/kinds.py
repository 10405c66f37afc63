"""Which subclass of `Fit` has the verbs of each kind of model."""

from __future__ import annotations

from salmonformula.api.depletion import DepletionFit
from salmonformula.api.fit import Fit
from salmonformula.api.growth import GrowthFit
from salmonformula.api.lifecycle import LifeCycleFit
from salmonformula.api.recapture import RecaptureFit
from salmonformula.api.stock_recruit import StockRecruitFit
from salmonformula.kinds.depletion.kind import Depletion
from salmonformula.kinds.growth.kind import Growth
from salmonformula.kinds.kind import Kind
from salmonformula.kinds.lifecycle.kind import LifeCycle
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.kinds.regression import Regression

_FITS: dict[type[Kind], type[Fit]] = {
    Depletion: DepletionFit,
    Growth: GrowthFit,
    LifeCycle: LifeCycleFit,
    Recapture: RecaptureFit,
}


def fit_class(kind: Kind) -> type[Fit]:
    if isinstance(kind, Regression) and any(response.curve for response in kind.responses.values()):
        return StockRecruitFit
    return _FITS.get(type(kind), Fit)
