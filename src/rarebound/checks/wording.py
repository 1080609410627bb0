"""The sentence for each code. No other module words a check, and none reads these words."""

from collections.abc import Iterable, Mapping
from typing import Any

from rarebound.checks.check import FAILED, Check

_KINKS = 'Raise the budget; if the output has kinks or jumps, try kernel="matern-3/2".'
_SIDE = "Check the threshold and the side on which it fails"
_UNCLIP = "Return the margin unclipped and with all its digits, negative values included."
_PILED = (
    "{runs} outputs pile up at the threshold, as if clipped there, by max(g, 0) or the like, or "
    "rounded."
)
_UNSEEN = (
    "No run had some combinations of the discrete inputs, of probability {probability:.2g} in all, "
    "such as {likeliest}. The model infers the output there from the others."
)
_CHANGED = "The simulator was changed after {runs} runs ({what})."
_GIVEN = " For that, give these runs to a study as `existing`, and it will choose the next ones."
_VOID = "If any earlier run would now give another output, the result is void."
_RETRACTED = "The output of run {run}, {y!s:.60}, was retracted ({reason}), and is now {now!s:.60}."
_RANGE = "cannot rule out, the probability may be anything from {least:.2g} to {most:.2g}."
SENTENCES = {
    "held-out": (
        "The simulator contradicted the model: {misses} of {runs} held-out runs were over 3 sd "
        "from their forecast (0.27% expected), the worst {worst:.3g} sd. Distrust every bound "
        f"that rests on the model alone. {_KINKS}"
    ),
    "leave-one-out": (
        "The model fails leave-one-out: {misses} of {runs} runs were over 3 sd from their "
        "forecast by enough to matter at the threshold, the worst {worst:.3g} sd. It is surer "
        f"than it should be. {_KINKS}"
    ),
    "short-length-scale": (
        "The output changes faster than the runs can follow: a length-scale is at its lower "
        "limit. Raise the budget, or set noisy=True if the simulator has noise."
    ),
    "lone-runs": (
        "{runs} runs do not lie on the surface of the others, and are too few to model. The "
        "output may have a further failure mode there, a spike, or noise. Raise the budget."
    ),
    "noise": (
        "The output looks noisy: the runs scatter by about {sd:.2g} round a smooth surface, as "
        "under mesh noise or a loose tolerance. If that is so, set noisy=True in the problem."
    ),
    "heavy-noise": (
        "The noise has heavier tails than the normal law that the model takes for it, so it may "
        "cause failures far outside the region. Make its source an input with a law of its own, "
        'or use bounders=["monte-carlo"].'
    ),
    "stopped": (
        "A callback stopped the study after {runs} of its {budget} runs. No sample measured the "
        "bound, and the rule chose when to believe the model, so the bounds have their level only "
        "if the model is right. To keep the level, let the study finish, or give it a target "
        "or a precision."
    ),
    "rounded-inputs": (
        "Writing the draws for the solver moved an input by up to {share:.2g} of its sd, so they "
        "do not quite follow its law. Give that input a wider field, or more digits."
    ),
    "several-margins": (
        "The output looks like the {join} of {parts} smooth margins. If the simulator has them, "
        'return each as an output of its own, and name their limits, as in threshold={{"deflection'
        '": 9, "stress": 150}}; a value inside abs() takes two limits. Then none can hide behind '
        "another."
    ),
    "clipped": f"{_PILED} They count as failures. {_UNCLIP}",
    "at-threshold": f"{_PILED} An output equal to it counts as safe. {_UNCLIP}",
    "constant-output": (
        "Every run gave the same value, so the model can learn nothing of it: only the search has "
        "tested whether it ever changes. Return a response that varies, if there is one."
    ),
    "constant": (
        "All {runs} runs gave the same output, so the model can learn nothing and its bounds are "
        "guesses. Check that the simulator uses its inputs, and return a margin that varies, not "
        "a pass or a fail."
    ),
    "none-failed": (
        "None of the {runs} runs failed, so the model extrapolates to the threshold. "
        f"{_SIDE}; a larger budget searches further."
    ),
    "all-failed": f"All {{runs}} runs failed: this failure is not rare. {_SIDE}.",
    "repeats-differ": (
        "{points} repeated points have more than one output, and the model takes the worst of "
        "each. The bounds assume a simulator without noise: fix its random seed, or set noisy=True."
    ),
    "no-output": (
        "{runs} runs gave no output and count as failures{first}. The model could not map where "
        "that happens, and crashes that strike at random are not covered outside its region. If "
        "you can, make the simulator return an output there."
    ),
    "crashes": (
        "{runs} runs gave no output and count as failures{first}. The upper bounds include the "
        "region in which that happens. The lower bound does not, so crashes never show that a "
        "target is missed. If they mean that the system has failed, declare them as `collapse`."
    ),
    "collapse": (
        "{runs} runs collapsed, and the model could not map where that happens: too few runs "
        "stood, or the inputs do not explain which did. If some are faults of the solver, mend "
        "those. Otherwise raise the budget."
    ),
    "not-monotone": (
        "The runs contradict the declared monotony: {first}, and {second}, which by `monotone` "
        "cannot be less. {pairs} pairs of runs do so. Correct the declaration or leave it out, and "
        "give these runs to a new study."
    ),
    "not-smooth": (
        "The problem is declared smooth, and the runs look like {model}. A further mode may have "
        "gone unseen. Return each margin as an output of its own, or leave out `smooth`, and give "
        "these runs to a new study."
    ),
    "out-of-reach": (
        "The model finds the threshold out of reach: its estimate is under {floor:g}, the least "
        "probability that is resolved. A bound that small rests on the model alone."
    ),
    "integration": (
        "Integration is imprecise: {of} has an error of {error:.0%}, and the allowance for it is "
        "itself rough. Raise integration_points."
    ),
    "not-located": (
        "The runs have not located the failure set: the model expects to have {share:.0%} of its "
        "estimate on the wrong side of the threshold, and may have missed more. Raise the budget."
    ),
    "far-above-estimate": (
        "The bound is {factor:.2g} times the estimate. Nearly all of it allows for failures that "
        "the runs have neither found nor ruled out, and there may be more. Raise the budget."
    ),
    "loose": (
        "The model expects to have {share:.0%} of its estimate on the wrong side of the threshold. "
        "The bounds are loose, and lean on its sd. Raise the budget."
    ),
    "loose-in-noise": (
        "The budget was too small to see through the noise: the model's estimate has an sd of "
        "{share:.0%}. The bounds are loose. Raise the budget."
    ),
    "past-kappa": (
        "A held-out run was {worst:.3g} sd further towards failure than forecast, and the sampled "
        "region allows for {kappa:.3g} sd: failures may lie outside it. Do not rely on this "
        "bound before a larger budget confirms it."
    ),
    "raised": (
        "The final model expects more failures than the sample accounts for, {value:.2e}. "
        "The bound has been raised to that model's own bound, which no run has tested. Raise the "
        "budget."
    ),
    "outside-region": (
        "The final model expects failures outside the sampled region, where the model "
        "before it was sure of none. {added:.2e} has been added to the bound for them, which no "
        "run has tested. Raise the budget."
    ),
    "widened": (
        "The sample contradicted the model, whose sd had to be widened {factor:.3g} times. Most of "
        "the bound allows for that. Raise the budget, or the number of batches."
    ),
    "search-too-small": (
        "The budget was too small to search where the model says safe: a flat failure mode as "
        "likely as {probability:.1e} would have gone unseen in {unseen:.0%} of directions. Raise "
        "the budget, or `search`."
    ),
    "curved-modes": (
        "The budget was too small to search for failure modes that are not flat: {unseen:.0%} of "
        "curved modes as likely as {probability:.1e}, or of regimes in a window of one input, "
        "would have gone unseen. Raise the budget."
    ),
    "no-search": "No search for hidden failure modes was made, so no target can be called met.",
    "probes-set-aside": (
        "{runs} runs of the search gave no output, and were set aside. They lie far out, and "
        'nothing is known there. If no output means failure, set on_error to "failure" in a new '
        "study."
    ),
    "unseen-values": f"{_UNSEEN} Raise the budget.",
    "many-values": f"{_UNSEEN} There are more of them than runs.",
    "poor-fit": (
        "The {family} law does not fit the measurements of {input!r}, so no target can be decided "
        "with it. Name another family, or none."
    ),
    "no-family": (
        "No family fits the measurements of {input!r}, so nothing is known of their tails, and no "
        "target can be decided. Look for faulty values, or for two populations. To accept "
        'exponential tails, name the family "empirical".'
    ),
    "one-value": (
        "The value {value:g} alone decides the family of {input!r}: it is {family} with it, and "
        "{other} without. The laws of both are taken as possible. Check that measurement."
    ),
    "stray-zero": (
        "The value 0 is {count} of the {values} measurements of {input!r}, and would alone rule "
        "out every family of positive values. It is taken as a mass at zero, and the family is "
        "fitted to the rest. If the gauge was off, remove it."
    ),
    "more-data": (
        "More data is wanted, not more runs. Under the laws that the measurements of {inputs} "
        f"{_RANGE} Measure more, or name the family that the physics supports if you have not."
    ),
    "other-laws": (
        "The runs decide the target only for the fitted laws. Under those that the measurements of "
        f"{{inputs}} {_RANGE} Raise the budget."
    ),
    "other-laws-unsearched": (
        "Laws that the measurements cannot rule out reach further than the runs have searched: a "
        "flat failure mode as likely as {probability:.1e} would have gone unseen in {unseen:.0%} "
        "of directions. Raise the budget. If the simulator cannot go so far, as to a negative "
        "value, name a family that does not."
    ),
    "fit-older": (
        "An older release decided the target under the fitted laws alone. To test the others that "
        "the measurements allow, give rarebound run or rarebound report."
    ),
    "fit-untested": (
        "The other laws that the measurements of an input allow could not be tested, so no target "
        "can be decided. That needs a bounder with a model, and any conditional law must be "
        "defined at every value that they reach. Naming the family narrows those."
    ),
    "tail": (
        "The bound rests on the {family} tail of {input!r}, which its {values} measurements do not "
        "settle. Under another that they allow ({other}) it would be about {bound:.1e}. "
        "Measure more, or name the family that the physics supports if you have not."
    ),
    "low-level": "The level is a confidence: at {level:g} a bound is more often wrong than right.",
    "no-quantile": (
        "No threshold could be shown to be passed so seldom. Runs that give no output, or a model "
        "that is still vague, account for more than that probability. Raise the budget."
    ),
    "not-cleared": "The bound is under the totally safe marker, but may not be relied on.",
    "simulator-changed": (
        "The simulator has changed since these {runs} runs were made ({what}), so they say nothing "
        "of the present one. Use a new folder, or if the outputs are the same, run with "
        "same_simulator=True or --same-simulator."
    ),
    "change-declared": f"{_CHANGED} It was declared to give the same outputs as before. {_VOID}",
    "change-repeated": (
        f"{_CHANGED} {{repeated}} of them were made again, and gave the same outputs. {_VOID}"
    ),
    "change-mended": f"{_CHANGED} It had just failed on a run, and is taken as mended. {_VOID}",
    "retracted": _RETRACTED,
    "retracted-draw": f"{_RETRACTED} In its sample it counts as the worst of its values.",
    "planned-on-retracted": (
        "The sample was planned on a model of outputs that have since been retracted "
        "(run {runs}), so failures may lie outside its region. Do not rely on this bound before a "
        "larger budget has drawn a fresh sample."
    ),
    "bounder": "{text}",
}


_MENDED = {code for code, text in SENTENCES.items() if "aise the budget" in text} | {"past-kappa"}


class Message(str):
    """A check in words. It is a string, with the check's `code`, `severity` and `figures`."""

    code: str
    severity: str
    figures: Mapping[str, Any]


def worded(checks: Iterable[Check]) -> tuple[Message, ...]:
    return tuple(dict.fromkeys(map(_message, checks)))


def with_more_runs(messages: Iterable[Message], runs: int, *, planned: bool) -> list[Message]:
    """Each that a larger budget would mend says by how many runs: its own figure, or this one.

    Runs that were not `planned` have no budget, so their messages say where to get one.
    """
    return [
        _message(Check(m.code, m.severity, {"more": runs, **m.figures}), "" if planned else _GIVEN)
        if m.code in _MENDED
        else m
        for m in messages
    ]


def coded(text: str) -> Message:
    """A bounder's warning. One that a plug-in worded is a failed check, with the code "bounder"."""
    return text if isinstance(text, Message) else _message(Check("bounder", FAILED, {"text": text}))


def _message(check: Check, ending: str = "") -> Message:
    text = SENTENCES[check.code].format_map(check.figures)
    if "more" in check.figures:
        text += f" That is likely to take about {check.figures['more']:,} more runs."
    if "output" in check.figures:
        text = f"For {check.figures['output']!r}: {text[0].lower()}{text[1:]}"
    message = Message(text + ending)
    message.code, message.severity, message.figures = check.code, check.severity, check.figures
    return message
