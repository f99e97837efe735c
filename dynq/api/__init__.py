"""One module for each command: the functions on data frames, which both front ends call."""
