"""The usual words in which a solver says that it gave up. All patterns are for lower case."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

_SUBJECT = (
    r"\b(analysis|simulation(\(s\))?|solution|solver?|run|job|calculation|computation|transient"
    r"|integration|pushover|execution|results?)( (has|have|was|is|are|been|completed|ended))* "
)
_LIMIT = r"(max(imum)?\.? (number of )?(iter\w*|bisections|cutbacks)|(iteration|time) limit)"
# The solver has stopped for good.
_GAVE_UP = re.compile(
    rf"{_SUBJECT}((abort|abandon|interrupt|halt|cancell?)ed|incomplete|unsuccessful|ended early)"
    rf"|{_SUBJECT}(stopped|terminated)(?!.*\b(normal|success|end|final|converged|as requested))"
    r"|(not been|could not be) completed|(did not|failed to) (complete|finish)"
    r"|(exited|ended|terminated|finished|completed) with (an |\d+ )?error"
    r"|\b(giving|gave|gives) up|\baborting\b|^\W*abort(ed\b|\W*(:|$))|mpi_abort|^killed$"
    r"|\b(stop|terminat|end|exit)\w* (early|prematurely|abnormally)|foam exiting"
    r"|(abnormal|error|premature) termination|e r r o r   t e r m|retry\w* failed"
    r"|too many (attempts|cutbacks|increments)|(cut-?back|retry) limit (reach|exceed)"
    r"|\b(step|increment|dt)\b.{0,30} (below|less than|smaller than) (the )?(minimum|spacing)"
    r"|(?<![-\w])fatal( (io )?error| message|:)|^\W*fatal\b"
    r"|^\W*\* ?error\b|\[(\w+ )?error\]|^[\d\W]*(\w+\W+)?- error -|^\d[\d\W]{7,}error +[a-z]"
    r"|^\W*(\w+: )?error\b( #?\d+| in [^:]+)? *[:!*-]+[ *]*[a-z]{2}|^\W*error #\d"
    r"|segmentation fault|core dumped|floating point exception(?! trap)|sigfpe::sighandler"
    r"|^traceback \(most recent|out of memory|licen[cs]e checkout failed"
)
# An attempt has failed, and the solver may make another.
_SETBACK = re.compile(
    rf"{_SUBJECT}failed|\b(newton\S*|iteration|step \d+:?|analy[sz]e|algorithm|factori[sz]ation) "
    r"(has )?failed|^\W*(\w+ )?status\W+(fail|error|abort|diverg)|^meas\b.*failed"
    r"|(\b(fail\w*|unable) to|(\bnot|n't|\bnever|\bcannot))[ _]"
    r"(converg(e|ed|ing)\b|(reach|find|achieve|meet) (\w+ )?(equilibrium|convergence|tolerances?))"
    r"|\b(no|without|failed|lack of) (convergence|converging|equilibrium)\b"
    r"|\b(non-?|un)converge|convergence (has )?(fail|problem|(was |could )?not )"
    r"|\bconverged\W* *[=:] *(false|no|f|0)\b"
    r"|\b(equilibrium|tolerance) (was )?not (found|reach|met)"
    r"|\b(solution|solver?|iterations?|residuals?|be) (is |are )?diverging"
    r"|(\w |^\W*)diverged(\b|_)|divergence (detected|occurred|at (step|t|inc|iter))"
    r"|(time ?step|step ?size|increment)( size)?( is| became)? too small|step ?size underflow"
    rf"|\b{_LIMIT} (\S+ ){{0,6}}(reached|exceeded)|\b(reached|exceeded) (the )?{_LIMIT}"
    r"|too many iterations|minimum (time |load )?step (size )?reached"
    r"|\bsingular (\w+ )?(matrix|jacobian)|(matrix|jacobian) (is |found to be )?singular"
    r"|solution singularity"
    r"|\bnans? (detected|encountered)|residual *[=:] *-?nan|\bblew up|instability detected"
    r"|excess work done|not making good progress"
)
# These are taken out of a line before it is judged: counts of none, settings, and what OpenFOAM's
# outer loop, a point of Abaqus's material, and a program with no screen say in any run.
_HARMLESS = re.compile(
    r"((^\W*|[,;:(.] +|\(|with )0|\b(no|zero|without)) +(\w+ ){0,2}"
    r"(errors?|fatal|fail|abort|diverg|non-?conv|unconv|did not|problem|issue|difficult|crit)[^,;]*"
    r"|[^,;]*\b(errors?|messages?|failures?|failed|diverged|aborted|convergence|count|steps"
    r"|not converged)\W* *[=:] *(0|none|false|no)\W*$|fatal \w+ +0$"
    r"|\W*error (estimat|norm|summary|tolerance|indicator)|^\W*error: \w+[ =]+[\d.e+-]+$"
    r"|(^\W*|\b(stop|abort|checking) )(if|on|for|in case)\b.*"
    r"|^pimple: not converged.*|.*did not converge at \d+ points"
    r"|.*(no graphics interface|open display)|^warning: singular matrix: +check node.*"
)
_ANOTHER_ATTEMPT = re.compile(
    r"(?<!not )(?<!stop )\b(re-?try(ing)?|try again|trying|bisecting|subdividing|sub-?stepping)\b"
    r"|\b(reduc|cutt|halv|decreas)ing\b.*\b(step|timestep|increment|dt|back)\b|\bcut[- ]?back\b"
    r"|\b(step|timestep|increment|dt)( size)? (is |was )?(reduced|decreased|halved|cut)\b"
    r"|\b(switching|falling back) to\b|attempted again|(gmin|source) stepping|begin bisection"
)
_STOPS = re.compile(r"\b(stop|stopping|exiting|quitting)\W*$")
_CONVERGED = re.compile(
    r"(?<!not )(?<!last )\bconverged\b(?!\W* *[=:]| (solution|step|state|result))"
    r"|^convergence(;|$)|\brecovered\b|that worked|analysis has (been )?completed"
)
# CalculiX, Abaqus and Nastran report on each iteration, and a later one may converge.
_ONE_ITERATION = re.compile(
    r"no convergence$|it(er\w*)? +\d|\*\*\* ?(note|stopped iterations|\w+: the solution appears)"
)
_STEP = re.compile(r"\b(?:step|increment|case) +(\d+)")
_WORDS = re.compile(r"^.*?(?:[^\W\d_]{3}|r r o).*", re.MULTILINE)
_DIGITS = re.compile(r"-?\d[\d.e+-]+|[1-9]")
_NEXT_LINES = 5  # in which another attempt is announced; OpenSees takes so many for one failure


def giving_up(log: Iterable[str], *, setbacks: bool = True) -> Iterator[str]:
    """The lines that say so, and with `setbacks` the failed attempts that were not made good.

    The `log` comes in pieces of whole lines.
    """
    iteration = ""  # the last that failed, if none has converged since
    worded = filter(None, ([line.strip() for line in _WORDS.findall(piece)] for piece in log))
    for lines, following in pairwise(chain(worded, [[]])):
        lower = [line[:500].lower() for line in (*lines, *following[:_NEXT_LINES])]
        kinds, since = dict[str, re.Pattern[str] | None](), 0
        for i, line in enumerate(lower[: len(lines)]):
            if (form := _DIGITS.sub("1", line)) not in kinds:  # most lines differ in numbers alone
                kinds[form] = _kind(line)
            if kinds[form] is _GAVE_UP:
                yield lines[i]
            elif kinds[form] is _SETBACK and setbacks:
                if _ONE_ITERATION.match(line):
                    iteration, since = lines[i], i + 1
                elif not _is_made_good(line, lower[i + 1 : i + 1 + _NEXT_LINES]):
                    yield lines[i]
        if iteration and any(map(_CONVERGED.search, lower[since : len(lines)])):
            iteration = ""
    if iteration:
        yield iteration


def recovers(log: Iterable[str]) -> bool:
    """Whether it announces another attempt, and the last of those converged."""
    tried = converged = False
    for piece in map(str.lower, log):
        ends = [match.end() for match in _ANOTHER_ATTEMPT.finditer(piece)]
        tried, converged = tried or bool(ends), converged and not ends
        converged |= tried and bool(_CONVERGED.search(piece, max(ends, default=0)))
    return converged


def _kind(line: str) -> re.Pattern[str] | None:
    found = (kind for kind in (_GAVE_UP, _SETBACK) if kind.search(line))
    return next((kind for kind in found if kind.search(_HARMLESS.sub("", line))), None)


def _is_made_good(line: str, following: list[str]) -> bool:
    """Whether another attempt follows, or the same step converges, before the solver stops."""
    said = [re.sub(r"\b(after|despite|even|without)\b[^,;]*", "", line), *following]
    if any(map(_STOPS.search, said)):
        return False
    step = _STEP.findall(line)[:1]
    converged = next(filter(_CONVERGED.search, following), None)
    same = converged is not None and _STEP.findall(converged)[:1] in ([], step)
    return same or any(map(_ANOTHER_ATTEMPT.search, said))
