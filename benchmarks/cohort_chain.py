"""Why the cohort chain's sum is compiled: its CPU time per gradient, against the same sum in PyTensor's own operations.

    python benchmarks/cohort_chain.py

Both run under Numba, on the catches of the bundled life-cycle survey.
"""

import time

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import gammaln

import salmonformula as sf
from salmonformula.distributions.path_sums import PathSums


def in_pytensor(catch: np.ndarray, miss: TensorVariable, last: TensorVariable, mu: TensorVariable) -> TensorVariable:
    """The sum of `kinds.lifecycle.chain` over every count of repeats, since a graph's shapes cannot follow the mass.

    Each step multiplies by a constant matrix, which is quicker than a sum of logs, though a large catch would overflow.
    """
    onward = catch[:, ::-1].cumsum(axis=1)[:, ::-1]
    most = onward - np.maximum.accumulate(catch[:, ::-1], axis=1)[:, ::-1]
    log_weight, before = pt.zeros((len(catch), 1)), np.arange(1)
    for age in reversed(range(catch.shape[1])):
        repeats, own = np.arange(most[:, age].max() + 1), catch[:, [age]]
        again = repeats[:, None] - before
        ways = np.exp(gammaln(own[..., None] + 1) - gammaln(again + 1) - gammaln(own[..., None] - again + 1))
        tilted = log_weight + before * pt.log(last[:, [age]])
        top = pytensor.gradient.disconnected_grad(tilted.max(axis=1, keepdims=True))
        summed = top + pt.log((ways * pt.exp(tilted - top)[:, None, :]).sum(axis=2) + 1e-300)
        possible = repeats <= most[:, [age]]
        distinct = np.where(possible, onward[:, [age]] - repeats, own)
        constant = np.where(possible, gammaln(distinct + 1) - gammaln(distinct - own + 1), -1e6)
        powers = (own - repeats) * pt.log(last[:, [age]]) + (distinct - own) * pt.log(miss[:, [age]])
        log_weight, before = summed + constant + powers, repeats
    return pt.logsumexp(log_weight + distinct * pt.log(mu[:, None]) - gammaln(distinct + 1), axis=1)


def timed(function: pytensor.compile.Function, *arguments: np.ndarray) -> float:
    started, calls = time.process_time(), 0
    while time.process_time() - started < 1:
        function(*arguments)
        calls += 1
    return (time.process_time() - started) / calls


if __name__ == "__main__":
    survey = sf.datasets.lifecycle()
    survey = survey.assign(born=survey["year"] - survey["age"], catch=survey.filter(like="pass").sum(axis=1))
    catch = survey.pivot_table("catch", ["site", "born"], "age", "sum", fill_value=0).to_numpy(int)
    at = np.full(catch.shape, 0.3), 0.7 * 0.5 ** np.indices(catch.shape)[1], catch.sum(axis=1) + 1.0
    inputs = miss, last, mu = [pt.tensor(shape=values.shape) for values in at]
    table = pt.stack(pt.broadcast_arrays(pt.as_tensor(1.0 * catch), miss, last, mu[:, None], pt.zeros((1, 1))))
    results = []
    for name, sums in {"compiled": PathSums()(table)[0], "PyTensor": in_pytensor(catch, miss, last, mu)}.items():
        function = pytensor.function(inputs, [sums, *pytensor.grad(sums.sum(), inputs)], mode="NUMBA")
        results.append((function(*at), timed(function, *at)))
        print(f"{name}: {1e3 * results[-1][1]:.2f} ms for {len(catch)} cohorts")
    (ours, fast), (theirs, slow) = results
    gap = max(np.max(np.abs(a - b) / (1 + np.abs(a))) for a, b in zip(ours, theirs, strict=True))
    print(f"PyTensor takes {slow / fast:.0f} times as long. The values and gradients differ by {gap:.0e} at most.")
