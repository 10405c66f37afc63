"""What PyMC works out from a distribution: its log density and gradient, its draws and its mean."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from salmonformula.errors import SalmonFormulaError
from salmonformula.families.links import LINKS


class Graph(NamedTuple):
    """The log density of one row."""

    inputs: list[
        Any
    ]  # y; eta, spread and extra on their link scales; the trials; any third parameter and known columns
    value: Any
    third: bool = False


@contextmanager
def _settings() -> Iterator[None]:
    """Double precision, whatever the user's PyTensor is set to; and only our own cache of machine code."""
    import pytensor

    with pytensor.config.change_flags(floatX="float64", numba__cache=False):
        yield


def _interpreted() -> Any:
    """PyTensor's mode that calls NumPy, and so compiles nothing."""
    from pytensor.compile.mode import Mode

    return Mode("py", "fast_compile")


def log_density_graph(random_variable: Callable[..., Any], links: Sequence[str], known: Sequence[str] = ()) -> Graph:
    """`links` are those of spread, extra and any third parameter."""
    import pymc as pm
    import pytensor.tensor as pt

    with _settings():
        y, eta, trials = pt.dscalars("y", "eta", "trials")
        further, columns = (
            list(map(pt.dscalar, names)) for names in (("spread", "extra", "third")[: len(links)], known)
        )
        natural = [LINKS[link].symbolic_inverse(value) for link, value in zip(links, further, strict=True)]
        variable = random_variable(eta, *natural[:2], trials.astype("int64"), *natural[2:], *columns)
        value = _without_exceptions(pm.logp(variable, y.astype(variable.dtype))).astype("float64")
        return Graph([y, eta, *further[:2], trials, *further[2:], *columns], value, len(links) > 2)


def is_discrete(random_variable: Callable[..., Any]) -> bool:
    import pytensor.tensor as pt

    variable = random_variable(*pt.dscalars(3), pt.lscalar())
    if variable.ndim:
        raise TypeError("it gives an array for one row")
    return not variable.dtype.startswith("float")


def _without_exceptions(value: Any) -> Any:
    """An impossible parameter gives minus infinity. Plain `and`s test for one, since they join the loop over rows."""
    import pytensor.tensor as pt
    from pymc.logprob.utils import local_check_parameter_to_ninf_switch
    from pytensor.graph import FunctionGraph
    from pytensor.graph.rewriting.basic import in2out, node_rewriter
    from pytensor.tensor.basic import MakeVector
    from pytensor.tensor.math import All

    @node_rewriter([All])
    def as_ands(graph: Any, node: Any) -> list[Any] | None:
        (tests,) = node.inputs
        if tests.owner and isinstance(tests.owner.op, MakeVector):
            return [reduce(pt.and_, (test.astype("bool") for test in tests.owner.inputs))]
        return None if tests.ndim else [tests.astype("bool")]

    graph = FunctionGraph(outputs=[value], copy_inputs=False)
    in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
    in2out(as_ands).rewrite(graph)
    return graph.outputs[0]


def with_slopes(graph: Graph) -> list[Any]:
    """The log density, and its derivatives by eta, spread, extra and any third parameter."""
    import pytensor
    from pymc.pytensorf import rewrite_pregrad
    from pytensor.graph.basic import Constant
    from pytensor.graph.replace import clone_replace
    from pytensor.graph.traversal import graph_inputs

    with _settings():
        value: Any = rewrite_pregrad(clone_replace(graph.value))  # it rewrites in place
        if any(not isinstance(item, Constant) for item in set(graph_inputs([value])) - set(graph.inputs)):
            raise TypeError("its density reads a variable that is random or shared, or is of another model")
        parameters = graph.inputs[1:4] + graph.inputs[5:6] * graph.third
        return [value, *pytensor.grad(value, parameters, disconnected_inputs="ignore")]  # type: ignore[misc]


def numba_function(graph: Graph, by_row: Sequence[bool]) -> Any:
    """The value and its derivatives by row, from vectors; and from a scalar for a parameter that the rows share."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.compile.mode import get_mode
    from pytensor.graph import vectorize_graph

    with _settings():
        varying = True, True, *by_row, *[True] * (len(graph.inputs) - 4)
        inputs = [pt.dvector() if varies else pt.dscalar() for varies in varying]
        outputs: Any = vectorize_graph(with_slopes(graph), dict(zip(graph.inputs, inputs, strict=True)))
        outputs = [pt.broadcast_to(output, inputs[1].shape) if output.ndim == 0 else output for output in outputs]
        mode = get_mode("NUMBA").including("local_remove_all_assert")  # that the vectors are equally long
        function: Any = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
        return function.vm.jit_fn


def evaluate(graph: Graph, rows: np.ndarray) -> np.ndarray:
    """The log density at a few rows of inputs, with nothing compiled."""
    import pytensor

    with _settings(), np.errstate(all="ignore"):
        function = pytensor.function(graph.inputs, graph.value, mode=_interpreted(), on_unused_input="ignore")
        return np.array([function(*row) for row in rows])


def digest(graph: Graph) -> str | None:
    """A hash of every operation and constant. None if some operation is Python code, whose edits would not show."""
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import toposort

    def lines(inputs: Sequence[Any], outputs: Sequence[Any]) -> Iterator[object]:
        numbers = {variable: number for number, variable in enumerate(inputs)}

        def named(variable: Any) -> object:
            if isinstance(variable, Constant):
                return str(variable.type), np.asarray(variable.data).tolist()
            return numbers.setdefault(variable, len(numbers))

        for node in toposort(outputs, inputs):
            kind = type(op := getattr(node.op, "scalar_op", node.op))
            if kind.__module__.split(".")[0] not in ("pytensor", "pymc") or kind.__name__ == "FromFunctionOp":
                raise NotImplementedError
            yield kind.__name__, str(op), [str(getattr(op, name)) for name in getattr(op, "__props__", ())]
            yield [*map(named, node.inputs)], [(named(output), str(output.type)) for output in node.outputs]
            if inner := getattr(op, "fgraph", None):
                yield from lines(inner.inputs, inner.outputs)
        yield [*map(named, outputs)]

    try:
        return hashlib.sha256(repr(list(lines(graph.inputs, [graph.value]))).encode()).hexdigest()
    except NotImplementedError:
        return None


def run(name: str, graph_of: Callable[..., Any], mu: np.ndarray, keywords: Mapping[str, Any], seed: int) -> np.ndarray:
    """A function of the parameters, at arrays that broadcast together."""
    import pytensor.tensor as pt
    from pymc.pytensorf import compile

    arrays = np.broadcast_arrays(mu, *keywords.values())
    with _settings():
        inputs = [pt.vector(dtype="int64" if key == "trials" else "float64") for key in ("mu", *keywords)]
        output = graph_of(inputs[0], **dict(zip(keywords, inputs[1:], strict=True)))
        function = compile(inputs, output, random_seed=seed, mode=_interpreted(), on_unused_input="ignore")
    try:
        result = function(*(array.astype(item.dtype).ravel() for array, item in zip(arrays, inputs, strict=True)))
    except (ValueError, NotImplementedError) as error:
        raise SalmonFormulaError(
            f"PyMC cannot draw from the {name} family, or find its mean, here: {str(error).splitlines()[0]}"
        ) from error
    return np.broadcast_to(result, arrays[0].size).reshape(arrays[0].shape).copy()


def draw(
    name: str, distribution: Callable[..., Any], rng: np.random.Generator, mu: np.ndarray, keywords: Mapping[str, Any]
) -> np.ndarray:
    return run(name, distribution, mu, keywords, int(rng.integers(2**62)))


def mean(name: str, distribution: Callable[..., Any], mu: np.ndarray, keywords: Mapping[str, Any]) -> np.ndarray | None:
    """None where PyMC has no formula for it."""
    from pymc.distributions.moments.means import mean as mean_of
    from pymc.exceptions import UndefinedMomentException

    try:
        return run(name, lambda *first, **rest: mean_of(distribution(*first, **rest)), mu, keywords, 0).astype(float)
    except NotImplementedError:
        return None
    except UndefinedMomentException:
        raise SalmonFormulaError(
            f"The {name} family has no mean. Give custom_family() a mean= to predict in its place, such as the median."
        ) from None


def observe(name: str, variable: Any, observed: np.ndarray, dims: Any) -> Any:
    """Add a distribution to the PyMC model in context, as that of some data."""
    import pymc as pm
    from pymc.distributions.shape_utils import change_dist_size

    return pm.modelcontext(None).register_rv(
        change_dist_size(variable, np.shape(observed)), name, observed=observed, dims=dims
    )
