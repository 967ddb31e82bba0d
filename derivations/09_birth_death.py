"""Birth–death chains and the M/M/ family

One product formula solves every chain that moves by single steps. The classical stations are its cases.
"""

import symq

# ## Any rates
chain = symq.chain("n -> n + 1 : lam[n] \n n -> n - 1 : mu[n]")
print(chain)
print(chain.p0.derivation)

# ## Several servers
q = symq.queue("M/M/c")
print(q)
print(q.wait_probability.derivation)

# That is Erlang's delay formula. With no room to wait, the same method gives his loss formula.
print(symq.queue("M/M/c/c").blocking_probability)

# ## Unlimited servers
print(symq.queue("M/M/inf").number_in_system.pmf())

# ## A finite population
print(symq.queue("M/M/1//N").p0)
