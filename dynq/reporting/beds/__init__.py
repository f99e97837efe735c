"""The tables and sentences of a bed study."""
