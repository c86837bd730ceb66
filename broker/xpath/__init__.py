"""The XPath language: its syntax, compiler, evaluator, functions and warnings."""
