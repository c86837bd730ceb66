"""What a pattern of the 1.0 dialect means, as RE2 runs it; and random patterns and texts."""

import re

import re2

TOKEN = re.compile(r"\\[pP]\{[^}]*\}|\\.|\[:\^?[a-z]+:\]|-\[|.", re.DOTALL)
CLASSES = {r"\d": r"\p{Nd}", r"\w": r"\pL\pM\pN_", r"\i": r"\pL_:", r"\c": r"\pL\pM\pN_:.\-"}
SYNTAX = r"""
    {2} {0,1} {1,} {2,3}? {0} {1001} {01} {,2} {12} [ab] [^a] [a-k] []a] [^\W] [\D\s] \. \d \D \w
    \W \s \S \i \c \C \I \x61 \x{e9} \x{ \141 \1 \0 \8 (?i) (?i: (?-i) (?s) (?m) (?: (?P<n> (?<n>
    (?P< (?= (?<= (?<! (?U) (?- (? \ \b a\B \A \z \Z \Q \E \pL \p{Lu} \P{Ll} \p{^Greek} \p{Any} \p
    \p{ \pC [:alpha:] [[:^upper:]] [[:x:]] [: :] -[ \- \] \n \_ abab (a|b) (ab|ba|) abbaabbaabbaab
"""
PATTERN_PIECES = [*"aaabbbABkséÉΣς-.^$*+?()()[]{}|| \n_1:,", *SYNTAX.split()]
TEXT_PIECES = [*"aaaabbbbABkK\u212as\u017féÉΣ\u03c3ς-. \n_1٣]{:", "abab", "abbaabbaabbaab"]


def random_pattern(pick):
    pattern = "".join(pick.choices(PATTERN_PIECES, k=pick.randint(1, 7)))
    return pattern, "".join(pick.sample("smixq", pick.choice([0, 0, 0, 1, 2])))


def random_text(pick):
    return "".join(pick.choices(TEXT_PIECES, k=pick.randint(0, 9)))


def translated(pattern, drops_spaces):
    in_class = False
    for token in TOKEN.findall(pattern):
        if in_class:
            if token == "-[":
                raise re2.error("There is no class subtraction.")
            in_class = token != "]"
            yield CLASSES.get(token, token)
        elif token.lower() in CLASSES:
            yield f"[{'^' * token.isupper()}{CLASSES[token.lower()]}]"
        elif not (drops_spaces and token in " \t\r\n"):
            in_class = token in ("[", "-[")
            yield token


def compiled(pattern, flags):
    """None if the pattern is refused."""
    options = re2.Options()
    options.log_errors = False
    options.never_capture = True
    try:
        body = re2.escape(pattern) if "q" in flags else "".join(translated(pattern, "x" in flags))
        return re2.compile(f"(?{''.join(set(flags) & set('smi'))}){body}", options)
    except re2.error:
        return None
