"""The defences that can be switched off, and the numbers that were tuned, each with its reason.

These decide what a study does and what it claims. Numbers that only trade time against numerical
accuracy, such as particles, steps and tile sizes, stand beside the code that uses them.
"""

from dataclasses import dataclass

# Probabilities below this are not resolved; it is added to every bound that rests on the model.
FLOOR = 1e-15

# `rarebound benchmark ablation` turns these off one at a time; docs/benchmarks.md has the table.
DEFENCES = {
    "search": "probes go where the model says safe",
    "curved-search": "probes also look for curved modes and for regimes in a window",
    "follow-up": "a run that departs from its forecast gets more runs round it",
    "allocation": "runs go where they are forecast to gain most, and not by fixed shares",
    "exploration": "strategies first see a wider sd",
    "ends": "the first design reaches the ends of bounded inputs",
    "plane": "a process may depart from an unknown plane",
    "rough": "a process may be Matern 3/2",
    "input-scales": "each input may be seen in its own units or by its normal score",
    "warp": "the output may be seen through an asinh",
    "power": "the output may be seen through a logarithm or a power",
    "input-warp": "a narrow peak may be spread out",
    "piecewise": "the output may be the least or the greatest of several processes, or jump",
    "terms": "a process may depart from a sum of simple terms, on a power of the output",
    "single-index": "warps of the inputs and the output, and one direction, are fitted together",
    "calibration": "the sd is widened to match the errors near the limit state",
    "overconfidence": "the score charges a model that is too sure",
    "wide-region": "mbis takes the widest region that costs little",
    "shortfall": "mbis charges the outside by its expected shortfall",
    "revision": "the final model may raise mbis",
}
# Parts of the method that only `Kriging(defences=False)` or an older plan does without.
INNER_PART, CLIPPING, NOISE_CHECK, SEARCH_CHECK = "inner part", "clipping", "noise", "search check"
INNER_DRAWS, COLLAPSE, HIDDEN_MODES = "inner draws", "collapse", "hidden modes"
REUSE = "reuse"
PLAIN_KRIGING = frozenset({*DEFENCES, NOISE_CHECK} - {"wide-region", "revision", "shortfall"})


@dataclass(frozen=True)
class Policy:
    # The budget. A first design can fill the space of a few inputs. In more, probes do that better.
    initial_share: tuple[float, float] = (0.3, 0.2)  # of up to `few_inputs`, and of more
    few_inputs: int = 3
    search_share: float = 0.2  # what the search may take whatever the forecast gains
    sample_share: float = 0.3  # where the design expects to end
    least_sample: tuple[int, float] = (16, 0.12)  # runs, and their share, that a sample keeps
    initial_for_goal: tuple[int, int] = (10, 3)  # runs, and more an input: a goal may come early
    first_review: int = 5  # tenths of the budget before which the design cannot end

    # The score of a model, in log density. Its parameters were fitted to the runs that score it, so
    # each kind of freedom is charged about what it gains on outputs that do not need it.
    near_weight: float = 0.5  # the nearest run counts 1.5, and the furthest 0.5
    resolution: float = 3e-3  # of a run's distance from the limit: a smaller miss decides nothing
    parameter_charge: float = 1.0  # Akaike's
    warp_charge: float = 0.15  # a run, for a warp of the output
    input_warp_charge: float = 0.7  # a run; it can mimic a kink, and be too sure of its place
    piecewise_charge: float = 1.2  # a run, for the freedom to give each run to any part
    jump_charge: float = 0.7  # a run more, since parts that may jump need not meet
    part_charge: float = 10.0  # for each part after the first
    small_part_charge: float = 25.0  # it is vague wherever it does not show, and no run sees that
    change_charge: float = 8.0  # for a change of family: scores differ by as much by chance
    sines_charge: float = 5.0  # for a free term in each input, which also makes forecasts slow
    index_charge: float = 1.9  # a parameter of the single-index model; at least as for a warp
    flip_gain: float = 4.0  # in log-likelihood, to propose one of a dozen inputs on another scale

    most_widening: float = 4.0  # of the sd, by the errors near the limit state
    calibration_runs: tuple[int, float] = (15, 0.3)  # the nearest, and their share, that set it
    # A design goes where the model is worst, so a share of its errors counts, up to a limit. Past
    # that the wider sd would put doubt over a bulk in which no run has erred.
    unseen_widening: tuple[float, float] = (0.6, 1.5)
    unseen_runs: int = 16  # the latest that were forecast before they were made; they set it too

    # When to choose again, and among what. These save time.
    search_growth: float = 1.3  # of the runs, between two searches
    surprise: tuple[float, float] = (6.0, 1.04)  # sd at a new run, and the growth that it waits for
    exact: float = 1e-3  # a worst miss, over the outputs' spread, that leaves nothing to explain
    many_inputs: int = 30  # a length-scale for each of more would follow chance
    first_subset: tuple[int, float] = (300, 10)  # runs, or runs an input, that choose the scales
    costly_subset: tuple[int, float] = (250, 2.5)  # and that try the costly families
    most_partitioned: int = 700  # runs: of more, the parts are those that were found on the subset
    contradiction: float = 8.0  # sd by which a censored run is on the wrong side: the output jumps

    # Several outputs. Most are plainly safe, and get little time.
    negligible: float = 1e-3  # of the estimate, in a cut set's region at the widest sd
    poor_fit: float = 0.1  # a worst miss, as `exact`, from which the costly families are asked
    system_surprise: float = 3.0  # sd at a new run, by enough to matter
    polish_growth: float = 1.08  # of the runs, between two polishes

    # The design. A wider sd makes a strategy check what only seems settled. The last runs go to the
    # limit state, since a region that is found then could not be mapped.
    exploring_factors: tuple[float, ...] = (2.0, 4.0)
    exploring_share: float = 0.75
    last_factor: float = 1.5  # mbis pays for a faint doubt over a wide space as if the sd were so
    # Until so many steps have tested it, a model may be sure and wrong: for each input, and the
    # least and the most of the budget.
    first_steps: tuple[int, float, float] = (4, 0.15, 0.25)
    exploring_doubt: float = 0.5  # of the estimate: a wider sd may put no more of it in doubt
    design_settled: float = 0.005  # of the estimate in doubt at the widest sd: nothing is left
    design_rate: float = 1.5  # the sd is forecast to fall like the runs to this power

    # The search.
    mode_share: float = 0.2  # of the estimate: a rarer hidden mode would hardly move the bound
    mode_limits: tuple[float, float] = (2e-8, 1e-3)  # probes for rarer modes would lie past 6 sd
    blind_mode: float = 1e-6  # the probability that is sought before there is an estimate
    known_mode: float = 15.0  # a mode that the model knows may be so many times likelier
    ruled_out: float = 0.9  # of the modes, for a claim; the last tenth costs most of the probes
    search_aim: float = 0.997  # of the flat modes: they are cheap to rule out
    look_aim: float = 0.99  # the same, before a look
    claim_aim: float = 0.93  # of the modes of other shapes: a new sample must still show 90%
    search_worth: float = 0.008  # of ruling out a shape: in log bound, times decades squared
    curvatures: tuple[float, float] = (0.03, 0.15)  # a sharper mode is too narrow to probe for
    curved_inputs: int = 10  # ruling out curved modes in so many takes about 150 probes
    search_round: float = 0.08  # of the budget, between two fits
    no_doubt: float = 0.002  # of the estimate: the model is as good as exact
    search_settled: float = 0.01  # of the estimate in doubt: the search takes the design's runs
    likely_mode: float = 1e-2  # the search is worth more, the further the estimate lies under this
    follow_up_error: float = 3.5  # sd, of a run left out
    follow_up_surprise: float = 10.0  # sd, and times the usual error, of a new probe
    follow_up_miss: float = 0.01  # of the usual margin: a smaller departure is only a wrinkle
    follow_ups: int = 4  # each costs d + 2 runs
    small_part: int = 4  # times d + 2 runs: a part with fewer may need runs of its own
    most_for_parts: float = 0.35  # of the budget: a part that its runs do not show stays small
    unlearnt_share: float = 0.3  # of the estimate in doubt in a part that no new run shows

    # Collapse. Each kind of latent margin is a weight, a departure from a plane and a length-scale.
    # Those that an output leads go from a level of that output to a surface that merely follows it.
    collapse_kinds: tuple[tuple[float, float, float], ...] = (
        (1.0, 0.1, 8.0),
        (1.0, 0.7, 8.0),
        (1.0, 3.0, 8.0),
        (1.0, 2.0, 3.0),
        (1.0, 6.0, 1.5),
    )
    guided_collapse_kinds: tuple[tuple[float, float, float], ...] = (
        (0.02, 3.0, 8.0),
        (0.08, 3.0, 8.0),
        (0.3, 2.0, 8.0),
        (1.0, 0.3, 8.0),
    )
    collapse_surprise: float = 2.0  # in log evidence, past 1 a run: the kinds are compared again
    most_mechanisms: int = 3  # two, under one classifier, gave 8 times the truth in four inputs
    mechanism_charge: float = 3.0  # in log evidence, for each after the first
    collapse_reach: float = 6.5  # sd, to which a run is moved in search of the boundary

    # The sample of mbis.
    least_kappa: float = 3.0  # the paper's
    least_kappa_by_shortfall: float = 2.0  # nearer in, the bound would lean on the model's sd
    outside_correlation: float = 0.25  # of the errors, in forecasts of the shortfall
    region_slack: tuple[float, float] = (0.03, 0.10)  # paid for width; and with no inner part
    wide_kappa: float = 6.0  # past it, that slack falls like 1 / kappa
    integration_share: float = 0.05  # of a bound's risk; it adds about 1% to the bound
    inner_draws: tuple[float, int] = (0.15, 5)  # their least share, up to so many
    inner_share: float = 0.75  # of a lower bound's risk, for the inner part, which is most of it
    lower_slack: float = 0.003  # of the upper bound, that may be paid for a better lower one

    # The bounder `monotone`. Its design clears much more with a fit after each few runs.
    monotone_sample: float = 0.3  # of the budget
    monotone_steps: int = 25  # in the whole budget

    # A problem that is declared smooth.
    smooth_initial: tuple[int, int] = (6, 2)  # runs under a goal, and more an input
    spot_check: tuple[int, float] = (2, 0.5)  # probes, and more an input
    smooth_kappa: float = 3.5  # of a look: no hidden kink can make the sd far too small
    smooth_look: int = 6  # the fewest runs between two looks, and in the sample of one

    # Looks, under a goal. Each spends half of the risk that is left.
    most_looks: int = 5
    look_kappa: float = 6.0  # the design was cut short, and its sd is little tested
    look_steps: tuple[int, float] = (8, 0.15)  # runs before a look; their share between two
    look_draws: float = 0.6  # over the runs before it: more design pays better than more draws

    # Checks.
    false_alarm: float = 1e-3  # the chance that a test fails a model that is right
    doubted_share: float = 0.3  # of a sampled bound: what its model may be wrong by, unremarked
    integration_error: float = 0.03  # past it, the allowance for the error is itself rough
    misjudged: tuple[float, float] = (
        0.25,
        0.6,
    )  # of the estimate on the wrong side: advice; failed
    most_over_estimate: float = 10.0  # a sampled bound that is higher has not found what it fears
    noise_slack: float = 0.05  # in score a run: a short length-scale mimics noise all but as well
    noise_share: float = 0.7  # of a forecast's sd, for the noise to be what explains the runs
    heavy_noise: float = 0.5  # in log-likelihood: normal noise in 60 runs passes 19 times in 20
    rounding: tuple[float, float] = (2e-3, 0.05)  # spreads: at 4 sd, they move P by 1% and by 20%
    more_runs: float = 0.6  # of the runs so far: what advice to raise the budget suggests
    tail_factor: float = 2.0  # by which another tail must raise the bound to be named


POLICY = Policy()
