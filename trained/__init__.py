"""The shipped bundles. `manifest.json` says how each was made."""
