import errno

import pytest

import salmonformula as sf


@pytest.mark.parametrize("variant", [-(10**8), 3])
def test_a_wild_index_never_reaches_the_kernels(survey, no_sampling, variant):
    spec = sf.Model("y ~ (1 | gr(site, by = river))", survey).spec
    spec.state["y"]["groups"]["gr(site, by = river)"]["level_by"][0] = variant
    with pytest.raises(sf.SalmonFormulaError, match="do not match its parameters"):
        sf.Model.from_spec(spec).fit()


def test_a_simplification_outlives_its_checkpoint(survey, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(sf.SalmonFormulaWarning, match="No space left.*goes on"):
        steps = sf.simplify(sf.Model("y ~ x", survey), seed=1, checkpoint=tmp_path / "steps.nc")
    assert steps.finished


def test_a_checkpoint_that_cannot_be_written_is_refused_before_sampling(survey, tmp_path, no_sampling):
    with pytest.raises(sf.SalmonFormulaError, match="Cannot write"):
        sf.simplify(sf.Model("y ~ x", survey), checkpoint=tmp_path / ("x" * 300))
