"""The base of every section of config.toml."""

from pydantic import BaseModel, ConfigDict


class ConfigSection(BaseModel):
    """Immutable, checked settings. The docstring under a field is its reference text."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
    )
