"""Random batches

Batches of any law. The mean needs only the first two moments of their size.
"""

import symq

q = symq.queue("M^X/M/1")
print(q)
print(q.L.derivation)

# ## Particular laws
#
# At the same load and the same mean size, batches that vary more make a longer queue.
models = {
    "single": symq.queue("M/M/1"),
    "constant": symq.queue("M^k/M/1", k="b"),
    "geometric": symq.queue("M^X/M/1", batch=symq.Geometric(mean="b")),
}
print(symq.compare(models, "L", rho=0.8, mu=1, b=3))
