"""The page of `dynq app`.

Two processes share the work. The server (`server`, `guard`, `tabs`, `rendering`) imports no JAX, so it starts at once
and stays up whatever a computation does. A worker (`workers`, `screens/`) calls `api`. They exchange the plain values
of `exchange`, and both know the forms of `forms`, which are made from the declarations in `schema`.
"""
