"""Check a CaseCertificate: a list of partial associations that covers every association."""

from __future__ import annotations

import dataclasses

import numpy as np

from faircell.certificate import CaseCertificate, PowerCertificate
from faircell.proof.model import ScaledNetwork, indices, numbers, require
from faircell.proof.powers import check_association

MOST_VISITS = 1_000_000


def check_cases(scaled: ScaledNetwork, certificate: CaseCertificate) -> None:
    """Every case must pass `check_association`, and every association must begin with some case.

    A case leaves out the users without power, whose presence could only add interference.
    """
    users = indices("The proof's users", certificate.users, scaled.num_users)
    require(len(set(users.tolist())) == len(users), "The proof lists a user twice.")
    shape = len(certificate.power), len(users)
    require(np.shape(certificate.association) == shape, "The proof's cases are malformed.")
    association, power, closed = np.zeros(scaled.num_users, int), np.zeros(scaled.num_users), set()
    fixed = dataclasses.replace(scaled, association=association)
    for stations, shares in zip(
        certificate.association,
        numbers("The proof's powers", certificate.power, shape),
        strict=True,
    ):
        association[users] = indices("The proof's stations", stations, scaled.num_stations)
        power[users] = shares
        check_association(fixed, PowerCertificate(certificate.bound, power[:0], power))
        closed.add(tuple(stations[: np.flatnonzero(shares)[-1] + 1].tolist()))
    choices = [scaled.station[scaled.serves & (scaled.user == user)].tolist() for user in users]
    waiting: list[tuple[int, ...]] = [()]
    for _ in range(MOST_VISITS):
        if not waiting:
            return
        if (case := waiting.pop()) not in closed:
            require(len(case) < len(users), "The proof's cases miss an association.")
            waiting += [
                (*case, n) for n in choices[len(case)] if case.count(n) < scaled.max_users[n]
            ]
    require(not waiting, f"The proof takes more than {MOST_VISITS:,} steps to cover everything.")
