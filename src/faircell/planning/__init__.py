"""Settings that equipment accepts: `plan`, and the model behind it and `assess`. Start at `solver`.

The model
    settings           a channel, a width, a power, an offset, and on or off, for each station
    reception          which station serves each point, and what disturbs it (compiled)
    busy_hour          the rates and the coverage that follow
    wifi/              the same where stations take turns
The search
    solver             `plan`: the problem and the outline
    choices            the options, checked and turned into a list of moves
    channel_offer      the channels and widths that each station may take
    plan_search        one fit: iterated local search at a falling penalty for each change
    moves              its descents and kicks (compiled)
    evaluator          the effect of one move, from only the points that it reaches (compiled)
    setup              its arrays, for some of the points
The check
    cross_validation   nested folds, which choose a plan and measure its gain
    held_out           the groups of points that are left out, the bootstrap, and the verdict
The answers
    assessment         `Assessment`, with its list of problems from `trouble`
    ranking            the places that have those problems, the worst first
    positions          where stations probably are
    resurvey           what has changed since an earlier survey
    plan_answer        `Plan`

`parameters` holds the tuning constants of the search and the check.
"""
