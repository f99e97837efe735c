"""What the solvers return."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import jax

from dynq.numerics.precision import is_traced


class Attempt(NamedTuple):
    """A result, and whether the solver reached it. If not, it is far out of range, with no derivative."""

    value: Any
    succeeded: Any


@dataclass(frozen=True)
class _MethodName:
    """A name that JAX carries but does not compare, so that `jax.tree.map` can combine two methods' results."""

    name: str | None = field(compare=False)


class Extended:
    """Lets a named tuple carry more attributes, which JAX follows too, and still unpack into its own fields.

    Attributes:
        succeeded: Whether the solver reached the result. Only `throw=False` can make it false.
        method: The name of the method that ran. It is None if JAX has rebuilt the result while tracing, as
            happens when `vmap` runs inside `jit`.
    """

    succeeded: Any = True
    method: str | None = None

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node_class(cls)

    def extend(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def _replace(self, **fields: Any) -> Self:
        return super()._replace(**fields).extend(**vars(self))  # type: ignore[misc]

    def __repr__(self) -> str:
        shown = {"method": self.method} if self.method else {}
        if "succeeded" in vars(self):
            shown["succeeded"] = self.succeeded
        shown |= dict(zip(self._fields, self._values(), strict=True))  # type: ignore[attr-defined]
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def _values(self) -> tuple:
        return self[:]  # type: ignore[index]

    def tree_flatten(self) -> tuple[tuple, _MethodName]:
        arrays = {name: value for name, value in vars(self).items() if name != "method"}
        return (*self._values(), arrays), _MethodName(self.method)

    @classmethod
    def tree_unflatten(cls, method: _MethodName, children: Any) -> Self:
        *fields, attributes = children
        # Code traced for one method's result is used again for another's, so it must not remember the name.
        return cls(*fields).extend(**attributes, method=None if is_traced(children) else method.name)


class ThroughTime(Extended):
    """A result with a value at each of `times` for each attribute that `columns` names."""

    times: Any
    columns: ClassVar[tuple[str, ...]]
    title: ClassVar[str]

    def to_frame(self) -> Any:
        """A pandas table with a row for each time: `t`, and a column for each measure."""
        from dynq.reporting import series

        table = series.frame(self.times, **{name: getattr(self, name) for name in self.columns})
        table.attrs["method"] = self.method
        return table

    def plot(self) -> Any:
        """A matplotlib figure with a panel for each measure."""
        from dynq.reporting import series

        title = f"{self.title}, by the {self.method} method" if self.method else self.title
        return series.figure(self.to_frame(), title)
