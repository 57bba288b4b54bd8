"""The best allocation and the best proved bound so far."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from faircell.certificate import Certificate
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import Balance
from faircell.validation import Integers

_LEAST_GAIN = 1e-9  # power control's tolerance


class Incumbent:
    """Only `accept` and `tighten` change it, each only for the better, and from any thread."""

    def __init__(self, certificate: Certificate, clock: Callable[[], float]) -> None:
        self._best: Balance | None = None
        self._certificate, self._clock, self._lock = certificate, clock, threading.Lock()
        self.trace: list[list[float]] = []  # seconds, value and bound at each change

    @property
    def best(self) -> Balance:
        assert self._best is not None
        return self._best

    @property
    def certificate(self) -> Certificate:
        return self._certificate

    @property
    def value(self) -> float:
        return 0.0 if self._best is None else self._best.low

    @property
    def bound(self) -> float:
        return self._certificate.bound

    def accept(self, powers: Balance) -> bool:
        """Take these powers if they are better and keep the limits on users."""
        with self._lock:
            better = powers.low > self.value * (1 + _LEAST_GAIN)
            if better := better and keeps_user_limits(powers.form, powers.association):
                self._best = powers
                self.record()
            return better

    def tighten(self, certificate: Certificate | None) -> None:
        """Take this proof if its bound is lower."""
        with self._lock:
            if certificate is not None and certificate.bound < self.bound:
                self._certificate = certificate
                self.record()

    def record(self) -> None:
        """Add the present state to the trace."""
        self.trace.append([self._clock(), self.value, self.bound])


def keeps_user_limits(form: NormalForm, association: Integers) -> bool:
    """Whether no station serves more than its `max_users`."""
    most = form.network.max_users
    return most is None or bool((np.bincount(association, minlength=len(most)) <= most).all())
