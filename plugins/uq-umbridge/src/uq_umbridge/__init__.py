"""Models that are served over UM-Bridge."""

from typing import Any

from uq.core import InputError, hookimpl
from uq.models import Setting
from uq_umbridge.client import UMBridge

__all__ = ["UMBridge"]


def _kind(
    setting: Setting, *, url: str, name: str | None = None, config: dict[str, Any] | None = None
) -> UMBridge:
    model = UMBridge(url, name, config)
    if model.dim != len(setting.names):
        raise InputError(
            f"{model} takes {model.dim} inputs, but the study has {len(setting.names)}."
        )
    return model


@hookimpl
def uq_model_kinds() -> dict[str, object]:
    """Offer the kind of model."""
    return {"umbridge": _kind}
