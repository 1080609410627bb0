"""What the names in a report stand for."""

BOUNDERS = {
    "mbis": "importance sampling, with fresh runs drawn where the model says failure is possible",
    "monte-carlo": "plain random sampling, with an exact binomial limit",
    "monotone": "random sampling among the points that the declared monotony leaves open",
    "credible": "a quantile of the failure probability over simulators drawn from the model",
    "excess": "the failures that the model forecasts, with an allowance for those it may miss",
    "cantelli": "Cantelli's one-sided inequality",
    "chebyshev": "Chebyshev's inequality",
    "markov": "Markov's inequality",
}
STAGES = {
    "given": "given",
    "initial": "first design",
    "sequential": "sequential",
    "search": "search",
}
SAMPLE, EARLIER_SAMPLE = "sample", "earlier sample"
STAGES_KEY = (
    "Given runs existed before the study. The first design spreads runs over the inputs, "
    "sequential runs go where they teach the model most, and the search puts runs where the model "
    "says safe. The sample is drawn at random, and measures the bound. An earlier sample now only "
    "teaches the model."
)
SETTINGS = {
    "seed": "fixes every random choice",
    "level": "the confidence of a bound; the rest is the risk that the bound is wrong",
    "strategy": (
        "the rule that chose the sequential runs; j-sur, the default, takes those that "
        "should most reduce the model's doubt"
    ),
    "bounders": "the methods of the bounds; the first gives the claim",
    "kernel": "the model's covariance function, which says how smooth the output is taken to be",
    "isotropic": "whether all the inputs share one length-scale",
    "trend": "the model's mean, far from the runs",
    "variance_factor": "multiplies the model's variance",
    "defences": "whether the model guards against being too sure",
    "initial": "the runs that were set aside for the first design",
    "batch": "the runs that were chosen at each later step",
    "integration_points": "the draws for each integral over the model",
    "search": "the greatest share of the budget for the search",
    "plan": "the edition of the method that the study began under",
    "budget": "the most runs that could be made",
    "earlier_budgets": "the budgets before it was raised",
    "target": "the failure probability that was to be shown",
    "precision": "it stops once the bound is within this factor of the estimate",
    "quantile": "the failure probability whose threshold was sought",
    "preset": "a named set of options",
    "risk_of_last_look": "the part of the risk that the last sample spent",
    "fitted_kernel": "the covariance function that the fit chose",
    "outputs_warped": "whether the fit chose to transform the output",
    "surrogate": "the model that the fit chose; a process is a Gaussian process",
    "looks": "the bounds that the study has led up to; each raise of the budget adds one",
    "stopped": "whether a callback stopped the study",
    "batches": "the most batches of runs for one condition",
    "markers": "the greatest failure probability that is totally safe, and the least unsafe one",
    "controls": "the variables that make up a condition",
    "stops_early": "whether a plain condition may take fewer runs",
}
OF_THE_MODEL = (
    "strategy", "kernel", "isotropic", "trend", "variance_factor", "defences", "search",
    "fitted_kernel", "outputs_warped", "surrogate",
)  # fmt: skip


def bounder(name: str) -> str:
    return BOUNDERS.get(name, "a method that the user supplied")


def function(name: str) -> str:
    """Python's name for a function, less its own marks."""
    return name.replace(".<locals>", "").replace("<lambda>", "(unnamed)")
