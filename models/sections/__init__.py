"""The sections that a bundle can hold."""

from wvtool.models.sections.base import Section
from wvtool.models.sections.residual import ResidualSection

_TYPES: tuple[type[Section], ...] = (
    ResidualSection,
)  # fmt: skip

SECTION_TYPES = {section_type.name: section_type for section_type in _TYPES}
