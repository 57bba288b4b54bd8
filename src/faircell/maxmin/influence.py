"""Who matters to a station: the users and stations whose power raises what it must send."""

from __future__ import annotations

import numpy as np

from faircell.core.gains import own_links
from faircell.core.normal_form import NormalForm, strongest_links
from faircell.maxmin.parameters import TILES
from faircell.validation import Floats, Integers


class Influence:
    """It follows each user's strongest gains only, so a query costs little on any network."""

    def __init__(self, form: NormalForm) -> None:
        self.form = form
        heard = form.with_values(form.links.gain.value, form.links.gain.value)
        self._stations, self._gains = strongest_links(heard, TILES.influence_links)

    def demands(self, association: Integers, target: float) -> Floats:
        """Each user's demand at its own station."""
        return self.form.demand_factor(target) / own_links(self.form.links, association)[1]

    def prices(self, surplus: Floats, association: Integers, demand: Floats) -> Floats:
        """What a unit of each station's power adds to `surplus @ power`, over a few hops."""
        prices = surplus
        for _ in range(TILES.influence_hops):
            users = np.flatnonzero(prices[association])
            harm = self._gains[users] * (prices[association[users]] * demand[users])[:, None]
            prices = surplus + np.bincount(self._stations[users].ravel(), harm.ravel(), len(prices))
            prices /= max(1.0, prices.max() * 1e-100)  # the gains may span any range
        return prices
