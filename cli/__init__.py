"""The `wvtool` command."""
