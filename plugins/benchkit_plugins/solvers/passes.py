"""The passes over a sample's rows, each chosen by the kind of table when its caller is compiled.

So the same Newton steps and paths fit logistic and Cox models, and a run compiles only the kind that it uses.
These names can only be called from kernels.
"""

from collections.abc import Callable
from typing import Any

from numba import typeof, types
from numba.core import cgutils

from benchkit_plugins.compiled import intrinsic
from benchkit_plugins.solvers import likelihood, table
from benchkit_plugins.solvers.cox import likelihood as partial_likelihood
from benchkit_plugins.solvers.cox import risk_sets, untied


def _by_table(
    logistic: Callable[..., Any], cox: Callable[..., Any], cox_untied: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """Calls the one of these kernels that takes the first argument."""
    kernels = {table.Table: logistic, risk_sets.RiskSets: cox, untied.Untied: cox_untied or cox}

    @intrinsic
    def call(context: Any, *arguments: Any) -> Any:
        chosen = typeof(kernels[arguments[0].instance_class])
        signature = context.resolve_function_type(chosen, arguments, {})

        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return context.get_function(chosen, signature)(builder, cgutils.unpack_tuple(builder, values[0]))

        return signature.return_type(types.StarArgTuple.from_types(arguments)), build

    return call


scaled = _by_table(table.scaled, risk_sets.scaled)
narrowed = _by_table(table.narrowed, untied.narrowed)
new_derivatives = _by_table(likelihood.new_derivatives, partial_likelihood.new_derivatives)
update_gradient = _by_table(likelihood.update_gradient, partial_likelihood.update_gradient, untied.update_gradient)
update_information = _by_table(
    likelihood.update_information, partial_likelihood.update_information, untied.update_information
)
update_loss = _by_table(likelihood.update_loss, partial_likelihood.update_loss)
add_held_out_loss = _by_table(likelihood.add_held_out_loss, partial_likelihood.add_held_out_loss)
separates = _by_table(likelihood.separates, partial_likelihood.separates)
