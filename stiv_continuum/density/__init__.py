"""The density closure: each spring has a free-form density ρ(z) of its strain, and can hop.

In per-spring units, with D the sum of the mobilities of a spring's two ends, ε = ∫zρ dz, and γ the
drag of a node:

    ∂ρ/∂t = D ∂z[(u′ − g)ρ + ∂zρ/β]        m = g − ε′/D        γx′ = m(right) − m(left)
"""
