"""GMD with EM started as in R's mclust, to show how much of a difference from the paper the start explains.

mclust merges clusters greedily by the likelihood of unconstrained Gaussians (Fraley, 1998), on scaled
principal components. A cluster of n points with scatter W costs n log(|W / n| + (trace W + offset) / n).
"""

import numpy as np

from monitor.methods.gmd import Gmd


class GmdFromMclustStart(Gmd):
    @staticmethod
    def first_clusters(projections, sizes, count):
        total, dimensions = projections.shape
        centres = projections / total**0.25
        offset = centres.var(axis=0).mean()
        members, scatters = np.ones(total), np.zeros((total, dimensions, dimensions))
        labels = np.arange(total)

        def cost(members, scatters):
            volume = np.linalg.det(scatters / members[..., None, None]).clip(min=0) * (members > dimensions)
            return members * np.log(volume + (np.trace(scatters, axis1=-2, axis2=-1) + offset) / members)

        def merged_scatters(one, others):
            apart, weights = centres[others] - centres[one], 1 / (1 / members[others] + 1 / members[one])
            between = weights[:, None, None] * apart[:, :, None] * apart[:, None]
            return scatters[others] + scatters[one] + between

        def update(one):
            others = np.unique(labels[labels != one])
            merged = cost(members[others] + members[one], merged_scatters(one, others))
            rises[one, others] = rises[others, one] = merged - costs[others] - costs[one]

        costs, rises = cost(members, scatters), np.full((total, total), np.inf)
        for one in range(total):
            update(one)
        for _ in range(total - count):
            kept, gone = pair = list(divmod(rises.argmin(), total))
            scatters[kept] = merged_scatters(kept, [gone])[0]
            centres[kept] = np.average(centres[pair], axis=0, weights=members[pair])
            members[kept] += members[gone]
            costs[kept] = cost(members[kept], scatters[kept])
            labels[labels == gone] = kept
            rises[gone] = rises[:, gone] = np.inf
            update(kept)
        return labels


class GmdmFromMclustStart(GmdFromMclustStart):
    combine = np.maximum
