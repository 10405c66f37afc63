from salmonformula.results.fit import Fit


class RecaptureFit(Fit):
    pass
