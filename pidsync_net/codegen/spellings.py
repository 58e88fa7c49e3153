"""Says how to write here what an expression spells as MATLAB or numpy would."""

import re
from collections.abc import Collection

_FUNCTIONS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2", "ln": "log"}
_FUNCTIONS |= {"power": "pow", "maximum": "max", "minimum": "min", "sgn": "sign"}
_FUNCTIONS |= dict.fromkeys(("absolute", "fabs", "Abs"), "abs")
_MODULE = re.compile(r"\b(?:np|numpy|math|sp|sympy|jnp|torch|scipy)\.(?=[A-Za-z])")
_ELEMENTWISE = re.compile(r"([A-Za-z_]\w{0,99}|\)|\]| )\.(\^|\*|/)")
_INDEXED = re.compile(r"\b([A-Za-z]\w{0,30}) ?(?:\((\d{1,3})\)|\[(\d{1,3})\])")
_FORMULAS = {
    ("log10", 1): "(log({0})/log(10))",
    ("log2", 1): "(log({0})/log(2))",
    ("square", 1): "pow({0}, 2)",
    ("hypot", 2): "sqrt(pow({0}, 2) + pow({1}, 2))",
    ("clip", 3): "min(max({0}, {1}), {2})",
    ("sind", 1): "sin(({0})*pi/180)",
    ("cosd", 1): "cos(({0})*pi/180)",
    ("deg2rad", 1): "(({0})*pi/180)",
}
_ARGUMENT = re.compile(r"(?:[^(),]|\([^()]*+\))++")
_PLAIN_CALL = re.compile(
    rf"\b({'|'.join(name for name, _ in _FORMULAS)}) ?\(((?:{_ARGUMENT.pattern},?)++)\)"
)
_FUNCTION_HEAD = re.compile(r"\s*+(@ ?\([\w, ~]*+\)|lambda\b[\w, ]*+:)")
_CALL = re.compile(r"\b(\w{1,20})(?= ?\()")


def respelling(text: str, names: Collection[str]) -> tuple[str, list[str]]:
    """The expression in our spelling, and a sentence for each kind of change."""
    causes: list[str] = []

    def unindexed(found: re.Match[str]) -> str:
        number = int(found[2]) if found[2] else int(found[3]) + 1
        if f"{found[1]}1" not in names:
            return found[0]
        stem = found[1]
        causes.append(
            f"{found[0]} is called {stem}{number}: {stem}1, {stem}2... are counted from 1."
        )
        return f"{stem}{number}"

    def renamed(found: re.Match[str]) -> str:
        if (ours := _FUNCTIONS.get(found[1], found[1])) != found[1]:
            causes.append(f"{found[1]} is called {ours}.")
        return ours

    def written_out(found: re.Match[str]) -> str:
        arguments = [each.strip() for each in _ARGUMENT.findall(found[2])]
        if (formula := _FORMULAS.get((found[1], len(arguments)))) is None:
            return found[0]
        causes.append(f"{found[1]} is written out.")
        return formula.format(*arguments)

    if head := _FUNCTION_HEAD.match(text):
        causes.append(f"An expression needs no {head[1]} in front.")
        text = text[head.end() :]
    if dotted := _ELEMENTWISE.search(text):
        causes.append(f"The dot in .{dotted[2]} is MATLAB's; all values here are single numbers.")
    if module := _MODULE.search(text):
        causes.append(f"Functions and constants need no {module[0]} in front.")
    if text.rstrip().endswith(";"):
        causes.append("An expression ends with no semicolon.")
    text = _MODULE.sub("", _ELEMENTWISE.sub(r"\1\2", text)).strip().rstrip(";")
    count = len(causes)
    text = _INDEXED.sub(unindexed, text)
    del causes[count + 1 :]
    return _CALL.sub(renamed, _PLAIN_CALL.sub(written_out, text)), list(dict.fromkeys(causes))
