"""Questions about the max-min problem that take several solves to answer.

Each question's first file states it and outlines its method. The files beside it hold its steps.

    Can every user reach its target, and with how little power?
        targets        `meet_targets`
        least_power    the least powers for an association, and a cheaper association
    Who should be left out, and what do the others gain?
        outage         `solve(outage=...)`
        dropping       the search for whom to leave out
        outage_curve   `outage_curve`: the same for more and more users
    What limits this answer?
        explain        `explain`
        sensitivity    the derivatives of the objective, which `dropping` also uses
        fragility      the objective when the gains are wrong
        crowding       a note for when the number of users is the limit
    How do the methods compare?
        compare        `compare`
"""
