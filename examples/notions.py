"""Three notions that are not built in, written as claims. Each works wherever `efx` does.

fairlemma exists --claim examples/notions.py:efl --agents ..3 --goods ..5
fairlemma exists --claim examples/notions.py:mxs:2/3 --agents ..2 --goods ..3
fairlemma check examples/poorest_first.py:round_robin --claim examples/notions.py:envy_freeable
"""

from itertools import permutations, product

from fairlemma import at_least, declares, every

ALIKE = "agents", "goods"


@declares(for_each="pair", symmetric_in=ALIKE)
def efl(instance, bundles, agent, other, alpha):
    """Envy ends once a good is taken out that she likes no better than her own bundle.

    A bundle with at most one good that she values is exempt. This is envy-freeness up to one less
    preferred good, of Barman, Biswas, Krishnamurthy and Narahari (AAAI 2018).
    """
    values = [instance.value(agent, [good]) for good in bundles[other]]
    if sum(value > 0 for value in values) <= 1:
        return None  # It holds, and could not have failed.
    owed = min(max(sum(values) - value, value) for value in values)
    text = "{agent} has {left}, and needs {right} so as not to envy {other}."
    own = instance.value(agent, bundles[agent])
    return at_least(own, alpha * owed, text, agent=agent, other=other)


@declares(for_each="agent", symmetric_in=ALIKE, monotone=True)
def mxs(instance, bundles, agent, alpha):
    """Everyone gets the least value with which she could be free of envy up to any good.

    This is the minimum EFX share, of Caragiannis, Garg, Rathi, Sharma and Varricchio (IJCAI 2023).
    """
    agents, goods, values = range(instance.n_agents), range(instance.n_goods), []
    for owners in product(agents, repeat=len(goods)):
        own, *others = ([good for good in goods if owners[good] == k] for k in agents)
        rests = ([g for g in theirs if g != out] for theirs in others for out in theirs)
        if all(instance.value(agent, own) >= instance.value(agent, rest) for rest in rests):
            values.append(instance.value(agent, own))
    text = "{agent} has {left}, and is owed {right}."
    return at_least(instance.value(agent, bundles[agent]), alpha * min(values), text, agent=agent)


@declares(symmetric_in=ALIKE)
def envy_freeable(instance, bundles):
    """Some payments would end all envy.

    That is so exactly if no exchange of whole bundles raises the welfare (Halpern and Shah, SAGT
    2019).
    """

    def welfare(held):
        return sum(instance.value(agent, bundle) for agent, bundle in enumerate(held))

    text = "The welfare is {left}, and with the bundles exchanged it would be {right}."
    exchanges = [*permutations(bundles)][1:]
    return every(at_least(welfare(bundles), welfare(other), text) for other in exchanges)
