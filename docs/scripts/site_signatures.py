"""A Griffe extension that gives the API reference the signatures that `help()` shows.

The source alone does not spell out a function's `**options`, or the arguments of an Equinox module.
"""

import inspect

import griffe


class Signatures(griffe.Extension):
    def on_function(self, *, func, **_):
        if any(str(decorator.value) == "takes_options" for decorator in func.decorators):
            written = func.parameters
            func.parameters = _parameters(func.path, {known.name: known.annotation for known in written})
            if "options:" in func.docstring.value:  # The docstring explains them together.
                func.parameters.add(written["options"])

    def on_class(self, *, cls, **_):
        exported = cls.name in griffe.dynamic_import("dynq.__all__") and "__init__" not in cls.members
        if exported and hasattr(griffe.dynamic_import(cls.path), "__dataclass_fields__"):
            cls.set_member("__init__", griffe.Function("__init__", parameters=_parameters(cls.path, {})))


def _parameters(path, annotations):
    return griffe.Parameters(
        *(
            griffe.Parameter(
                name,
                annotation=annotations.get(name),
                kind=griffe.ParameterKind[given.kind.name.lower()],
                default=None if given.default is given.empty else repr(given.default),
            )
            for name, given in inspect.signature(griffe.dynamic_import(path)).parameters.items()
        )
    )
