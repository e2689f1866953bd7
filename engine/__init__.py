"""Everything that touches data. Programs use it through its HTTP API, not by importing it."""

__version__ = "0.1.0"
