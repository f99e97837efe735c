"""What a given staff delivers over a timeline, by the birth-death chain or by simulation."""
