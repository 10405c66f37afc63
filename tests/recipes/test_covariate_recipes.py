"""The variables of the five studies in docs/covariates.md, against from_r/covariates.R."""

import pytest
from recipes.outside import answers, table

from salmonformula import covariates as cv


@pytest.mark.filterwarnings("ignore:.*negative:salmonformula.SalmonFormulaWarning")
def test_yearly_covariates_equal_those_of_r():
    summer, years = cv.Period("Apr", "Sep"), range(2015, 2017)
    wanted = {
        "annual_flow": cv.mean("flow", cv.Period("Oct", "Sep")),
        "winter_flow": cv.mean("flow", cv.Period("Dec", "Feb")),
        "winter_temp": cv.mean("temp", cv.Period("Oct", "Mar")),
        "hot_days": cv.days("temp", summer, above=20),
        "low_flow": cv.days("flow", summer, at_most=cv.Q(90, years=years)),
        "high_flow": cv.days("flow", summer, at_least=cv.Q(10, years=years)),
    }
    for name, stage in cv.life_stage_periods("salmon", air_correction=True).items():
        wanted |= {
            f"{name}_sd": cv.sd("flow", stage),
            f"{name}_minimum": cv.minimum("flow", stage),
            f"{name}_warm": cv.days("temp", stage, above=11),
            f"{name}_medium": cv.pulses("flow", stage, above="5*Q50", at_most="7*Q50"),
            f"{name}_severe": cv.pulses("flow", stage, above="7*Q50"),
        }
    wanted |= cv.life_stage_covariates("salmon", air_correction=True)
    ours = cv.yearly(table("gauge", parse_dates=["date"]), wanted, years=years).set_index("year")
    expected = answers("covariates", "yearly").pivot(index="part", columns="term", values="estimate")
    for name in wanted:
        assert ours[name].tolist() == pytest.approx(expected[name].tolist(), rel=1e-6), name
