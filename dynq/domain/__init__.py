"""What a plan is made from, as plain typed values: `Demand`, `Operation`, `Goal` and `State`.

A field that has the name of an option holds that option's value, and is None if the option was not given. The reader
fills such fields by name, and a plan's table writes them back by name. Times are in seconds.
"""
