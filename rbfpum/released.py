"""Module names that programs may import, though the code now lives in the folders."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

from .equation.conditions import Condition

#: Each such module, with the names that it offers.
MODULES = {
    "collocation": ("Collocation", "collocate", "collocate_global"),
    "conditions": ("Condition", "Dirichlet", "Neumann", "Robin"),
    "cover": ("Cover", "Weights"),
    "domains": ("Ball", "Box", "Domain", "Polygon"),
    "indicators": ("coarse_fine_indicator", "local_indicator"),
    "kernels": ("KERNELS", "Kernel"),
    "measures": ("condition_number", "mae", "rmse"),
    "nodes": ("boundary_nodes", "grid_nodes", "halton_nodes"),
    "problems": ("Elliptic", "Poisson"),
    "refinement": ("Refinement", "amrs", "candidates", "refine"),
    "result": ("ConvergenceWarning", "Interrupted", "Result", "Step"),
    "solution": ("Solution",),
}


def restore_modules() -> None:
    """Make ``rbfpum.domains`` and the rest importable, once the package has its public names."""
    package = sys.modules["rbfpum"]
    known = vars(package) | {"Condition": Condition}
    for name, offered in MODULES.items():
        module = module_from_spec(ModuleSpec(f"rbfpum.{name}", loader=None))
        vars(module).update({key: known[key] for key in offered}, __all__=list(offered))
        sys.modules[module.__name__] = module
        setattr(package, name, module)
