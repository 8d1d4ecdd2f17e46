"""Fields as DOLFINx Functions. DOLFINx is loaded only when one is asked for."""

import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from discrete_ref.arrays import Array, nearest
from discrete_ref.errors import InputError
from discrete_ref.polynomials import Polynomials, is_nodal
from stiv_continuum.machine.fenics import load_meshes


def require_field(name: str, known: Sequence[str]) -> None:
    """Refuse any other."""
    if name not in known:
        raise InputError(f"this model has no field {name!r}: give one of {', '.join(known)}")


class Spaces:
    """One mesh and its function spaces, each made once, as MPI has few communicators to give."""

    def __init__(self, vertices: Array, degree: int) -> None:
        self._vertices, self._degree = vertices, degree
        self._spaces: dict[tuple[int, bool], tuple[Any, Array]] = {}

    @cached_property
    def mesh(self) -> Any:
        """The interval, whole on this rank."""
        load_meshes()
        from stiv_continuum.machine.meshes import interval

        return interval(self._vertices)

    def _space(self, axes: int, nodal: bool) -> tuple[Any, Array]:
        """With the coordinates of its degrees of freedom."""
        if (axes, nodal) not in self._spaces:
            mesh, degree = self.mesh, self._degree
            import basix.ufl
            from dolfinx import fem

            from stiv_continuum.machine.meshes import tensor_square

            mesh = tensor_square(self._vertices, mesh.comm) if axes == 2 else mesh
            element = basix.ufl.element("Lagrange", mesh.basix_cell(), degree)
            if not nodal:
                variant = basix.LagrangeVariant["gl_warped" if degree > 1 else "unset"]
                element = basix.ufl.element("DG", "interval", degree - 1, lagrange_variant=variant)
            space = fem.functionspace(mesh, element)
            self._spaces[axes, nodal] = space, space.tabulate_dof_coordinates()[:, :axes]
        return self._spaces[axes, nodal]

    def function(self, name: str, values: Array, polynomials: Polynomials) -> Any:
        """The field with these `values` on a mesh whose vertices are among this one's."""
        space, coordinates = self._space(values.ndim, is_nodal(name))
        from dolfinx import fem

        function, own = fem.Function(space, name=name), Polynomials.on(self._vertices, self._degree)
        places = own.nodes if is_nodal(name) else own.points
        if len(values) < places.size or polynomials.degree != self._degree:
            values = polynomials.at(name, values, places)
        function.x.array[:] = values[*nearest(places, coordinates).T]
        return function


_IN_USE = weakref.WeakValueDictionary[tuple[bytes, int], Spaces]()
_OF_OWNERS = weakref.WeakKeyDictionary[object, set[Spaces]]()


def spaces_for(owner: object, vertices: Array, degree: int) -> Spaces:
    """They last as long as any `owner`, so results with the same mesh meet in a form too."""
    spaces = _IN_USE.setdefault((vertices.tobytes(), degree), Spaces(vertices, degree))
    _OF_OWNERS.setdefault(owner, set()).add(spaces)
    return spaces
