"""The checkers behind `verify`. They share no code with the solvers; docs/proofs.md has the maths.

Start at `claims`. It hands a Result or a Bound to `results`, and a Frame to `sharing.frames`. Those
recompute the allocation, and pass its certificate to the checker of its kind:

    PowerCertificate     powers          max-min: one vector of powers, by duality
    TreeCertificate      tree            max-min: branch and bound over associations
    CaseCertificate      cases           max-min: a list that covers every association
    TangentCertificate   links           a concave utility: a tangent plane
    BoxCertificate       boxes           the sum rate: branch and bound over boxes of powers
    PricedCertificate    priced          the same with a price on power
    BeamCertificate      beams           antennas: the dual uplink; likewise BeamRateCertificate
    SlotCertificate      sharing.slots   time sharing: a bound on the value of any one slot

`model` holds the checkers' own copy of the gains, and `verification` what `verify` returns. Every
comparison allows for the worst rounding error, and always to the proof's disadvantage.
"""

from faircell.proof.claims import verify
from faircell.proof.verification import Verification

__all__ = ["Verification", "verify"]
