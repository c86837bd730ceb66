"""The compiler and the evaluator, for Python code."""

# build: sources broker/native/*.cpp broker/xpath/**/*.cpp
# build: cold

include "broker/xpath/bridge.pxi"
include "broker/xpath/forms.pxi"
include "broker/xpath/term.pxi"
include "broker/xpath/expression.pxi"
include "broker/xpath/evaluator/query.pxi"
