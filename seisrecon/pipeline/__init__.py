"""Plan, slice, solve and assemble, over a work folder."""

# First, while the stack is shallow: at some depths CPython maps and unmaps a piece of its stack on
# every call, and this import then takes half a second.
import scipy.special  # noqa: F401
