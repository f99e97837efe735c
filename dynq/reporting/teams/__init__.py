"""A plan for teams as a table and in words."""
