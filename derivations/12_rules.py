"""A new model from rules

A server that breaks down while it works. Four transition rules are all that the solver is told.
"""

import symq

machine = symq.chain("""
    (n, *)    -> (n + 1, *)  : lam
    (n, up)   -> (n - 1, up) : mu
    (n, up)   -> (n, down)   : alpha  if n >= 1
    (n, down) -> (n, up)     : beta
""")
print(machine)
print(machine.L.derivation)

# ## Is it right?
#
# Recheck each equation above at random values of the parameters.
print(machine.L.derivation.verify().ok)

# Then set the formulas beside a direct numerical solution and a simulation.
print(machine.verify(lam=0.5, mu=1, alpha=0.1, beta=1, seed=1).ok)
