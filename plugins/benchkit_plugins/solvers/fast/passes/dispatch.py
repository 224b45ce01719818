"""The passes over a sample's rows, each chosen by the kind of table when its caller is compiled.

So the same Newton steps and paths fit logistic and Cox models, and a run compiles only the kind that it uses.
These names can only be called from kernels.
"""

from collections.abc import Callable
from typing import Any

from numba import typeof, types
from numba.core import cgutils

from benchkit_plugins.compiled import intrinsic
from benchkit_plugins.solvers.fast.passes import cox, cox_held_out, logistic, products, risk_sets, table, untied


def _by_table(
    for_table: Callable[..., Any], for_risk_sets: Callable[..., Any], for_untied: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """A function that calls one of these kernels, chosen by the type of its first argument."""
    kernels = {
        table.PackedTable: for_table,
        risk_sets.RiskSets: for_risk_sets,
        untied.Untied: for_untied or for_risk_sets,
    }

    @intrinsic
    def call(context: Any, *arguments: Any) -> Any:
        chosen = typeof(kernels[arguments[0].instance_class])
        signature = context.resolve_function_type(chosen, arguments, {})

        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return context.get_function(chosen, signature)(builder, cgutils.unpack_tuple(builder, values[0]))

        return signature.return_type(types.StarArgTuple.from_types(arguments)), build

    return call


scaled = _by_table(table.scaled, risk_sets.scaled)
in_single_precision = _by_table(table.in_single_precision, untied.in_single_precision)
new_derivatives = _by_table(products.new_derivatives, cox.new_derivatives)
update_gradient = _by_table(logistic.update_gradient, cox.update_gradient, untied.update_gradient)
update_information = _by_table(products.update_information, cox.update_information, untied.update_information)
update_loss = _by_table(logistic.update_loss, cox.update_loss)
add_held_out_loss = _by_table(logistic.add_held_out_loss, cox_held_out.add_held_out_loss)
separates = _by_table(logistic.separates, cox.separates)
