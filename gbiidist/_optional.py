"""Import an optional dependency on use."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Return `module`, or say which extra installs it and what needs it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        distribution = {"sklearn": "scikit-learn"}.get(package, package)
        raise ModuleNotFoundError(
            f"{purpose} needs {distribution}, which is not installed. Run "
            f"`pip install {distribution}`, or install the extra gbiidist[{extra}].",
            name=package,
        ) from error
