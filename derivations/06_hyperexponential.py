"""M/H_k/1

Service that is exponential at one of k rates, and so varies more than an exponential time does.
"""

import symq

q = symq.queue("M/H_k/1")
print(q.Wq.derivation)

# ## Four service laws with one mean
#
# The two branches here each bring half of the load.
balanced = symq.HyperExponential.balanced(p="p", mean="1/mu")
models = ["M/D/1", "M/E_k/1", "M/M/1", symq.queue("M/H_2/1", service=balanced)]
print(symq.compare(models, ["Lq", "Wq"], rho=0.8, mu=1, k=3, p=0.2))
