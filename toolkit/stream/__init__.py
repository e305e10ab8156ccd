"""The `.wvt` container."""
