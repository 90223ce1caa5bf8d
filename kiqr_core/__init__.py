"""Knowledge Integration Quantile Regression.

Names are imported on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kiqr_core.errors import InputError
from kiqr_core.version import __version__

if TYPE_CHECKING:
    from kiqr_core.quantile.estimator import KIQR
    from kiqr_core.quantile.solver.convex import solve
    from kiqr_core.stages.api import (
        run_fit,
        run_pca,
        run_predict,
        run_prior,
        run_qc,
        run_report,
        run_screen,
        run_signals,
        run_simulate,
    )

__all__ = [
    "KIQR",
    "InputError",
    "__version__",
    "run_fit",
    "run_pca",
    "run_predict",
    "run_prior",
    "run_qc",
    "run_report",
    "run_screen",
    "run_signals",
    "run_simulate",
    "solve",
]

_MODULES = {"KIQR": "quantile.estimator", "solve": "quantile.solver.convex"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'stages.api')}"), name)


def __dir__() -> list[str]:
    return __all__
