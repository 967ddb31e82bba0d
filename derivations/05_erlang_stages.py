"""M/E_k/1 by stages

Count stages of work instead of customers, and the chain is that of constant batches.
"""

import symq

q = symq.queue("M/E_k/1", method="stages")
print(q)
print(q.Wq.derivation)

# The chain embedded at departures knows nothing of stages, and reaches the same result.
print(symq.queue("M/E_k/1", method="embedded").Wq)
