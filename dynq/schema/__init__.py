"""Each option, target and measure, declared once. Nothing here imports JAX or NumPy.

An option is a key of a `TypedDict`, annotated with its `Option`. Editors and type checkers read the type. The
flags, the parsing, a plan's columns, the summary's wording and the docs' tables all read the `Option`.
"""
