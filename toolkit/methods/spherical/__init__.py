"""The spherical coder of Ates and Orchard."""
