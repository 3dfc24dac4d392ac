"""The methods that PySAL's classes call to compute, and that ours would pass over in a subclass."""

from arealfast.compat._pysal import TESTED_VERSIONS

STEPS = {
    "DistanceBand": ("_band", "_distance_to_W", "_spdistance_matrix"),
    "G_Local": ("calc",),
    "Geary_Local": ("_statistic",),
    "Join_Counts_Local": ("_statistic",),
    "Join_Counts_Local_BV": ("_statistic",),
    "Join_Counts_Local_MV": ("_statistic",),
    "ML_Error": ("get_x_lag",),
    "ML_ErrorFE": ("err_c_loglik_sp",),
    "ML_ErrorRE": ("err_c_loglik_ord",),
    "ML_LagFE": ("lag_c_loglik_sp",),
    "ML_LagRE": ("lag_c_loglik_sp", "phi_c_loglik"),
}
"""Besides these, every name that Python mangles, such as `_Moran__calc`."""


def overridden_step(cls: type) -> str | None:
    """Name a step that a user's class replaces."""
    homes = {"arealfast", "builtins", *TESTED_VERSIONS}
    known = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in homes]
    steps = {step for base in known for step in STEPS.get(base.__name__, ())}
    mangled = tuple(f"_{base.__name__}__" for base in known)
    for base in cls.__mro__:
        for name in () if base in known else vars(base):
            if name in steps or name.startswith(mangled):
                return name
    return None
