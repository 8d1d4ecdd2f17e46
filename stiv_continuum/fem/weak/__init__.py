"""The UFL forms on the interval, and their PETSc solvers, which `petsc` and `assembled` share."""
