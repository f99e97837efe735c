"""What the solvers return."""

from typing import Any, ClassVar, NamedTuple, Self

import jax


class Attempt(NamedTuple):
    """A result, and whether the solver reached it. If not, it is far out of range, with no derivative."""

    value: Any
    succeeded: Any


class Extended:
    """Lets a named tuple carry more attributes, which JAX follows too, and still unpack into its own fields.

    Attributes:
        succeeded: Whether the solver reached the result. Only `throw=False` can make it false.
    """

    succeeded: Any = True

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node_class(cls)

    def extend(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def _replace(self, **fields: Any) -> Self:
        return super()._replace(**fields).extend(**vars(self))  # type: ignore[misc]

    def tree_flatten(self) -> tuple[tuple, None]:
        return (*self, vars(self)), None  # type: ignore[misc]

    @classmethod
    def tree_unflatten(cls, _: None, children: Any) -> Self:
        *fields, attributes = children
        return cls(*fields).extend(**attributes)


class ThroughTime(Extended):
    """A result with a value at each of `times` for each attribute that `columns` names."""

    times: Any
    columns: ClassVar[tuple[str, ...]]
    title: ClassVar[str]

    def to_frame(self) -> Any:
        """A pandas table with a row for each time: `t`, and a column for each measure."""
        from dynq.reporting import series

        return series.frame(self.times, **{name: getattr(self, name) for name in self.columns})

    def plot(self) -> Any:
        """A matplotlib figure with a panel for each measure."""
        from dynq.reporting import series

        return series.figure(self.to_frame(), self.title)
