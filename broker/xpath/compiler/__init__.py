"""A syntax tree to the form that the engines run."""
