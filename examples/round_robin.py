"""The agents take turns, and each takes the best good that is left."""


def round_robin(rows):
    bundles, left = [[] for _ in rows], list(range(len(rows[0])))
    for turn in range(len(left)):
        agent = turn % len(rows)
        good = max(left, key=rows[agent].__getitem__)
        left.remove(good)
        bundles[agent].append(good)
    return bundles
