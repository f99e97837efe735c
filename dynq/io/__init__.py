"""Files and data frames in, tables and pictures out."""
