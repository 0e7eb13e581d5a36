"""For identical values: the largest good that is left goes to the agent who has least."""


def largest_first(rows):
    values = rows[0]
    bundles, totals = [[] for _ in rows], [0] * len(rows)
    for good in sorted(range(len(values)), key=values.__getitem__, reverse=True):
        poorest = totals.index(min(totals))
        bundles[poorest].append(good)
        totals[poorest] += values[good]
    return bundles
