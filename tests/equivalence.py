"""One model written in two ways, and the map from the parameters of the first to those of the second."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from salmonformula.sampling.posterior import Posterior


@dataclass(frozen=True)
class Change:
    """Something that must not matter, and what it does to the parameters beyond what the designs show."""

    columns: dict = field(default_factory=dict)  # a function for each column, in whichever table has it
    formula: dict = field(default_factory=dict)  # a replacement for each pattern
    rows: object = None  # a function of a whole table
    scales: dict = field(default_factory=dict)  # of the natural values of parts, and of parameters such as "(sigma)"
    labels: dict = field(default_factory=dict)  # new names of sites, in the names of parameters

    def __or__(self, later):
        columns = self.columns | later.columns
        for name in self.columns.keys() & later.columns.keys():
            columns[name] = lambda x, name=name: later.columns[name](self.columns[name](x))
        steps = [step for step in (self.rows, later.rows) if step]
        rows = (lambda table: steps[1](steps[0](table))) if len(steps) == 2 else next(iter(steps), None)
        scales = {name: self.scales.get(name, 1) * later.scales.get(name, 1) for name in self.scales | later.scales}
        return Change(columns, self.formula | later.formula, rows, scales, self.labels | later.labels)

    def of_values(self, table):
        return table.assign(**{name: change(table[name]) for name, change in self.columns.items() if name in table})

    def of_inputs(self, inputs):
        changed = dict(inputs)
        for keyword, table in inputs.items():
            if isinstance(table, pd.DataFrame):
                changed[keyword] = self.of_values(self.rows(table) if self.rows else table)
        for pattern, replacement in self.formula.items():
            changed["formula"] = re.sub(pattern, replacement, changed["formula"])
        return changed

    def of_name(self, name):
        return re.sub(r"\w+", lambda word: str(self.labels.get(word[0], word[0])), name)


class Equivalence:
    """The second model's values are linear in the first's, but for the sds and correlations of group effects."""

    def __init__(self, first, second, change):
        self.first, self.second, self.change = first, second, change
        assert first.layout.size == second.layout.size
        self._matrix, self._constant = np.zeros((first.layout.size,) * 2), np.zeros(first.layout.size)
        self._covariances = []
        for ours, theirs in zip(first.builder.parts, second.builder.parts, strict=True):
            self._match_part(ours, theirs)
        self._match_by_name()

    def _match_part(self, ours, theirs):
        """Find the coefficients that give each row the same prediction."""
        frame, changed = ours.frame, self.change.of_values(ours.frame)
        scale = self.change.scales.get(ours.name, 1)
        scale, shift = (scale, 0) if ours.link == "identity" else (1, np.log(scale))
        old, new = ours.linear_predictor(frame, groups=False), theirs.linear_predictor(changed, groups=False)
        found = _solved(new.dense, np.column_stack([scale * old.dense, scale * old.offset + shift - new.offset]))
        self._matrix[np.ix_(new.columns, old.columns)], self._constant[new.columns] = found[:, :-1], found[:, -1]
        for line, other in zip(ours.predictors, theirs.predictors, strict=True):
            rows = line.rows(frame)
            for a, b in zip(line.groups, other.groups, strict=True):
                mix = _solved(b.design.matrix(changed[rows]), scale * a.design.matrix(frame[rows]))
                for i, j in set(zip(a.design.index(frame[rows]), b.design.index(changed[rows]), strict=True)):
                    self._matrix[np.ix_(b.effects.positions[:, j], a.effects.positions[:, i])] = mix
                self._covariances.append((a.effects, b.effects, mix))
            for a, b in zip(line.smooths, other.smooths, strict=True):
                self._matrix[b.sets[0].first_sd, a.sets[0].first_sd] = scale

    def _match_by_name(self):
        theirs = _positions(self.second.layout)
        for (part, name), position in _positions(self.first.layout).items():
            if not self._matrix[:, position].any():
                scale = self.change.scales.get(f"{part} {name.partition('[')[0]}", 1)
                self._matrix[theirs[part, self.change.of_name(name)], position] = scale

    def values(self, values):
        """By draw and position."""
        mapped = values @ self._matrix.T + self._constant
        for ours, theirs, mix in self._covariances:
            below = np.tril_indices(ours.width, -1)
            correlation = np.tile(np.eye(ours.width), (len(values), 1, 1))
            correlation[:, *below] = correlation[:, *below[::-1]] = values[:, ours.correlation_positions(0)]
            factor = mix @ (values[:, ours.sd_positions(0), None] * np.linalg.cholesky(correlation))
            covariance = factor @ factor.swapaxes(1, 2)
            mapped[:, theirs.sd_positions(0)] = sds = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
            mapped[:, theirs.correlation_positions(0)] = (covariance / sds[:, None] / sds[:, :, None])[:, *below]
        return mapped

    def log_density_ratios(self, values):
        """Of the second posterior to the first, at each draw. It is constant if they are the same distribution."""
        ours, theirs = (Posterior.of(model.layout, model.likelihood) for model in (self.first, self.second))
        steps, ratios = 1e-5 * np.eye(values.shape[1]), []
        for z in _coordinates(self.first.layout, values):
            around = np.array([ours.expand(point)[0] for point in (z, *(z + steps), *(z - steps))])
            self.first.layout.report(around)
            mapped = _coordinates(self.second.layout, self.values(around))
            jacobian = np.subtract(*np.split(mapped[1:], 2))
            ratios.append(theirs(mapped[0])[0] + np.linalg.slogdet(jacobian)[1] - ours(z)[0])
        return np.array(ratios)


def _coordinates(layout, values):
    return layout.unconstrain(layout.as_sampled(values))


def _solved(design, targets):
    sizes = np.abs(design).max(axis=0)
    found = np.linalg.lstsq(design / sizes, targets)[0] / sizes[:, None]
    np.testing.assert_allclose(design @ found, targets, atol=1e-7 * (1 + np.abs(targets).max(initial=0)))
    return found


def _positions(layout):
    positions = {(parameter.part, parameter.name): parameter.position for parameter in layout.parameters}
    for effects in layout.effects:
        positions |= {(effects.part, level): at for level, at in zip(effects.levels, effects.positions[0], strict=True)}
    return positions
