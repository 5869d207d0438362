"""A formula's terms, by R's rules: a * b is a + b + a:b, a / b is a + a:b, and (a + b)^2 has every pair."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

from recapture.surveys.errors import InputError
from recapture.surveys.formulas.syntax import COMPARISONS, Expression, parse

Term = tuple[Expression, ...]  # the product of its parts; the intercept has none
_MOST_TERMS = 100


class RandomTerm(NamedTuple):
    """A normal effect for each combination of the variables `by`, or a random walk along one."""

    by: tuple[str, ...]
    is_walk: bool

    def __str__(self) -> str:
        return f"rw({self.by[0]})" if self.is_walk else ":".join(self.by)


class Formula(NamedTuple):
    """A formula's `text` and its parts. The `fixed` terms start with any intercept, and go by their number of parts."""

    text: str
    fixed: tuple[Term, ...]
    offsets: tuple[Expression, ...]
    random: tuple[RandomTerm, ...]

    @classmethod
    def of(cls, text: str, new_name: Callable[[str], str] = str) -> Self:
        """Parse a formula. `new_name` gives the true name of each variable, or refuses it."""
        terms = _with_intercept(parse(text).renamed(new_name))
        special = [part for term in terms for part in term if _is_special(part)]
        for term in terms:
            if len(term) > 1 and any(map(_is_special, term)):
                raise InputError(f"{term_text(term)} has an offset or a random effect inside an interaction")
        fixed = tuple(sorted((term for term in terms if not any(map(_is_special, term))), key=len))
        if not fixed:
            raise InputError("it leaves no coefficient to estimate; keep the intercept")
        offsets = tuple(only_argument(each) for each in special if each.is_call("offset"))
        random = tuple(_random_term(each) for each in special if not each.is_call("offset"))
        return cls(" ".join(text.split()), fixed, offsets, random)

    @property
    def names(self) -> list[str]:
        """The variables that it uses, in order and without repeats."""
        expressions = [*(part for term in self.fixed for part in term), *self.offsets]
        found = [name for each in expressions for name in each.names()]
        return list(dict.fromkeys([*found, *(name for each in self.random for name in each.by)]))


def is_formula(given: object) -> bool:
    return isinstance(given, str) and "~" in given


def names_in(given: object) -> list[str]:
    """Return the variables of a formula, or of a list of them. Anything else has none, and its user will refuse it."""
    if isinstance(given, list):
        return [name for each in given for name in names_in(each)]
    try:
        return list(parse(str(given)).names()) if is_formula(given) else []
    except InputError:
        return []


def term_text(term: Term) -> str:
    return ":".join(map(str, term)) or "the intercept"


@contextmanager
def citing(parameter: str, text: str) -> Iterator[None]:
    """Start the message of any `InputError` raised within by naming the formula and its parameter."""
    try:
        yield
    except InputError as error:
        shown = text if len(text) < 80 else f"{text[:77]}..."
        cited = type(error)(f"the formula {shown!r} for {parameter}: {error.cause}", error.column, error.row)
        cited.flags = error.flags
        raise cited from None


def only_argument(call: Expression) -> Expression:
    if len(call.parts) > 1 or call.parts[0].is_operator("="):
        raise InputError(f"{call.word} takes one variable and nothing else, but here it is {call}")
    return call.parts[0]


def _with_intercept(whole: Expression) -> list[Term]:
    """Return the terms, with the intercept unless the formula adds 0 or takes away 1."""
    terms: list[Term] = [()]
    for is_added, part in _summands(whole):
        if part == Expression("number", "0"):
            is_added, part = not is_added, Expression("number", "1")
        terms = _distinct([*terms, *_expanded(part)]) if is_added else _without(terms, _expanded(part))
    return terms


def _summands(whole: Expression) -> Iterator[tuple[bool, Expression]]:
    """Yield each part of a sum, after whether it is added or taken away."""
    if not whole.is_operator("+", "-"):
        yield True, whole
        return
    *earlier, last = whole.parts
    for each in earlier:
        yield from _summands(each)
    yield whole.word == "+", last


def _expanded(part: Expression) -> list[Term]:
    """Return the terms that a part of a formula stands for."""
    if part.kind in ("name", "call") or _is_special(part):
        return [(part,)]
    if part == Expression("number", "1"):
        return [()]
    if part.kind == "brackets":
        return _expanded(part.parts[0])
    if part.is_operator("|"):
        raise InputError(f"a random effect needs its brackets, as in (1 | {part.parts[1]})")
    if part.kind != "operator" or len(part.parts) == 1 or part.is_operator(*COMPARISONS, "&", "="):
        raise InputError(f"{part} is no term; put arithmetic and comparisons inside I(), as in I(weight > 20)")
    left = _expanded(part.parts[0])
    if part.word == "^":
        return _power(left, part)
    right = _expanded(part.parts[1])
    if part.word == "-":
        return _without(left, right)
    if part.word == "/":
        return _distinct([*left, *_products([tuple(each for term in left for each in term)], right)])
    return _distinct([*([*left, *right] if part.word in "+*" else ()), *(_products(left, right) * (part.word != "+"))])


def _power(terms: list[Term], part: Expression) -> list[Term]:
    """Return the interactions of these terms up to the order that `part` gives. R would take x^2 for x, in silence."""
    order = part.parts[1].word
    if len(terms) == 1 or part.parts[1].kind != "number" or order not in ("1", "2", "3", "4"):
        raise InputError(f"outside I(), ^ gives interactions, as in (a + b + c)^2; for a power, write I({part})")
    found = terms
    for _ in range(int(order) - 1):
        found = _distinct([*found, *_products(found, terms)])
    return found


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return [tuple(dict.fromkeys([*first, *second])) for first in left for second in right]


def _distinct(terms: list[Term]) -> list[Term]:
    """Return the terms without repeats, among which a:b and b:a are the same."""
    found: dict[frozenset[Expression], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
    if len(found) > _MOST_TERMS:
        raise InputError(f"it has over {_MOST_TERMS} terms")
    return list(found.values())


def _without(terms: list[Term], others: list[Term]) -> list[Term]:
    return [term for term in terms if set(term) not in map(set, others)]


def _is_special(part: Expression) -> bool:
    """Say whether this part of a term is an offset, a random effect or a walk, none of which has a coefficient."""
    return part.is_call("offset", "rw") or (part.kind == "brackets" and part.parts[0].is_operator("|"))


def _random_term(part: Expression) -> RandomTerm:
    if part.is_call("rw"):
        if (along := only_argument(part)).kind != "name":
            raise InputError(f"{part} must name one variable, as in rw(time)")
        return RandomTerm((along.word,), is_walk=True)
    effect, by = part.parts[0].parts
    if effect != Expression("number", "1"):
        raise InputError(f"{part} is a random slope, and only random intercepts are fitted, as in (1 | {by})")
    terms = _expanded(by)
    if len(terms) > 1 or not terms[0] or any(each.kind != "name" for each in terms[0]):
        raise InputError(f"{part} must have one variable after the bar, or one interaction such as site:year")
    return RandomTerm(tuple(each.word for each in terms[0]), is_walk=False)
