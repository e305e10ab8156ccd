"""Model bundles: the trained statistics that the methods code with."""
