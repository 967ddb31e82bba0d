"""Constant batches

Customers arrive k at a time. The generating function and L'Hôpital's rule give the mean for every k.
"""

import symq

q = symq.queue("M^k/M/1")
print(q)
print(q.L.derivation)

# With batches of one, this is M/M/1.
print(q.L.subs(k=1))

# A customer also waits for those ahead of it in its own batch, so the wait does not vanish with the load.
print(q.Wq.derivation)
