"""Springs that hop between their wells, at rates that follow from the potential and the drag.

A path's state is its "pattern": the well of each spring. All else is in equilibrium. With G the
free energy of a pattern, and G‡ that with one spring held on its barrier, that spring hops at

    k = (D/b) exp(−β(G‡ − G))

where b is the barrier's width and D the spring's diffusion constant. G‡, b and D do not depend on
the well that the spring comes from, so detailed balance is exact.
"""
