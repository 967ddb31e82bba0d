"""The finite waiting room

When arrivals can be turned away there is a steady state at any load, and the question is how many are lost.
"""

import symq

# ## Exponential service
q = symq.queue("M/M/1/K")
print(q)
print(q.blocking_probability.derivation)

# The least capacity that loses at most 1 customer in 1000, at a load of 0.8:
print(q.blocking_probability.solve_for("K", at_most=0.001, lam=0.8, mu=1))

# ## General service
#
# The embedded chain is now finite, and is solved one equation at a time.
small = symq.queue("M/G/1/3")
print(small)
print(small.blocking_probability.derivation)
