"""Many springs on few cells, and a mesh that follows the fronts."""
