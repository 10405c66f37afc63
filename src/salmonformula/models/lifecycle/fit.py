from salmonformula.results.fit import Fit as LifeCycleFit
