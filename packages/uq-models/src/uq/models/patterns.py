"""Reading the numbers that a user's regular expression finds. A part of a number is an error."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from uq.core import InputError, is_cut_off, parse_number
from uq.models import tokens
from uq.models.tokens import TOKEN, line_span

_Match = re.Match[str]

_GAP = re.compile(r"(?:[^\S\n]|[=:])*+")
_GAP_ACROSS_LINES = re.compile(r"[\s=:]*+")
_WORD = re.compile(r"\S*+")
_BLANK = re.compile(r"\s*+")
_BRACKETS = re.compile(r"[(\[|]")
_REGEX_SYNTAX = re.compile(r"[\\*+?{]")
_FIXED_WIDTH = re.compile(r"\{\d+\}|\.{4}")
_REST_OF_NAME = re.compile(r"\w*+ *+[=:]")
_EARLIER = 3  # The values before the last that show its format.
_LONGEST_LABEL = 200


def read_pattern(text: str, pattern: str, index: int, file: str) -> list[float]:
    """Return the numbers of one match: those in its groups, or else the one that follows it."""
    matches = _find(text, pattern)
    if not -len(matches) <= index < len(matches):
        advice = ""
        if not matches and _BRACKETS.search(pattern):
            advice = " Brackets are special in a pattern: write \\( or \\[ to match one."
        raise InputError(f"{file} has {len(matches)} matches of {pattern!r}.{advice}")
    match = matches[index]
    earlier = matches[:index][-_EARLIER:]
    missed = _missed_value(matches[-1]) if index < 0 and match.re.groups else None
    if missed is not None:
        raise InputError(
            f"{file}, {tokens.quote_line(text, missed)}: this value comes after the last match of "
            f"{pattern!r}, and does not match. An earlier value is not taken in its place."
        )
    groups = range(1, match.re.groups + 1) if match.re.groups else [0]
    values = []
    for group in groups:
        start, end = _span(match, group)
        with _errors_at(file, text, match.start() if start < 0 else start):
            values.append(_group_value(match, group) if group else _next_value(match, pattern))
            before = [text[slice(*_span(each, group))] for each in earlier]
            ends_file = text[end : end + 2] in ("", ".")
            if ends_file and is_cut_off(text[start:], before):
                raise tokens.cut_off_error(text[start:])
    return values


@contextmanager
def _errors_at(file: str, text: str, position: int) -> Iterator[None]:
    """Put the file and the line of a position before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}, {tokens.quote_line(text, position)}: {error}") from None


def _find(text: str, pattern: str) -> list[_Match]:
    """Match the pattern as a regular expression, or as plain text if the file holds that text."""
    wrapped = re.fullmatch(r"\(\?:(.*\|.*)\)", pattern) if pattern.endswith(")") else None
    literal = wrapped[1] if wrapped else pattern  # by_pattern puts alternatives in a group.
    is_label = _BRACKETS.search(literal) and not _REGEX_SYNTAX.search(literal)
    if is_label and literal in text:
        return _literal_matches(literal, text)
    matches = list(_matches(re.compile(pattern, re.MULTILINE), text))
    if not matches and literal in text:
        return _literal_matches(literal, text)
    return matches


def _literal_matches(literal: str, text: str) -> list[_Match]:
    return list(_matches(re.compile(re.escape(literal)), text))


def _matches(regex: re.Pattern[str], text: str) -> Iterator[_Match]:
    if regex.groups:
        yield from regex.finditer(text)
        return
    position = 0
    while position <= len(text) and (match := regex.search(text, position)):
        ends_file = _BLANK.fullmatch(text, match.end())
        if ends_file and not _awaits_value(match):
            return
        yield match
        # The label "E" must not be found again in its own value, 2.1E+11.
        start = _skip(_GAP, text, match.end())
        token = TOKEN.match(text, start)
        position = max(token.end() if token else _skip(_WORD, text, start), match.start() + 1)


def _awaits_value(match: _Match) -> bool:
    """Tell a label whose value is missing from the last word of a closing remark."""
    text, label = match.string, match[0].strip()
    starts_line = _BLANK.fullmatch(text, line_span(text, match.start())[0], match.start())
    is_last_word_of_line = label[-1:].isalpha() and text.endswith("\n")
    is_remark = is_last_word_of_line and not starts_line
    return bool(label) and not is_remark


def _skip(regex: re.Pattern[str], text: str, position: int) -> int:
    found = regex.match(text, position)
    return found.end() if found else position


def _span(match: _Match, group: int) -> tuple[int, int]:
    """Return the start and end of a group's value. Group 0 stands for the value after the match."""
    text = match.string
    if group == 0:
        start = _skip(_GAP_ACROSS_LINES, text, match.end())
        token = TOKEN.match(text, start)
        return start, token.end() if token else _skip(_WORD, text, start)
    content = match[group] or ""
    start = match.start(group) + len(content) - len(content.lstrip())
    content = content.strip()
    ends_sentence = content.endswith((".", ",", ";")) and parse_number(content) is None
    return start, start + len(content) - (1 if ends_sentence else 0)


def _next_value(match: _Match, pattern: str) -> float:
    """Read the number that follows a match without groups."""
    text = match.string
    start, end = _span(match, 0)
    if start == end:
        raise InputError(f"no number follows {pattern!r}.")
    _check_line(match, start, end)
    token = TOKEN.match(text, start)
    if token is None:
        kind = "a number" if parse_number(text[start:end]) is None else "a finite number"
        raise InputError(f"{tokens.quote(text[start:end])} after {pattern!r} is not {kind}.")
    touches_label = start == match.end() and text[start - 1 : start].isalpha()
    if touches_label and _REST_OF_NAME.match(text, end):
        raise InputError(
            f"{tokens.quote(token[0])} is a part of a longer name. Add to the pattern."
        )
    value = tokens.token_value(token)
    longer = tokens.token_across(text, start)
    is_cut = False
    if longer and parse_number(longer[0]) != value:
        is_cut = not _splits(match, 0, longer, start)
    if is_cut or tokens.may_separate_thousands(text, end):
        raise tokens.part_error(text, start, end)
    return value


def _group_value(match: _Match, group: int) -> float:
    """Read a group, unless it holds only a part of a number by accident."""
    text = match.string
    start, end = _span(match, group)
    if start == end:
        raise InputError(f"group {group} of the pattern is empty.")
    value = tokens.value_at(text, start, end)
    _check_line(match, start, end)
    left, right = tokens.token_across(text, start), tokens.token_across(text, end)
    # These are the tokens, if any, that continue to the left and to the right of the group.
    whole_start = left.start() if left else start
    whole_end = right.end() if right else end
    whole = text[whole_start:whole_end]
    if parse_number(whole) == value:  # The rest, such as a plus sign or E+00, changes nothing.
        ends_file = right is not None and whole_end == len(text)
        if ends_file and is_cut_off(whole, ()):
            raise tokens.cut_off_error(whole)
        left, right, start, end = None, None, whole_start, whole_end
    cuts_left = left is not None and not _splits(match, group, left, start)
    if right:
        cuts_right = not _splits(match, group, right, end)
    else:
        cuts_right = _value_goes_on(match, group, start, end)
    cuts_token = cuts_left or cuts_right
    if cuts_token or _cuts_at_thousands(match, group, start, end):
        raise tokens.part_error(text, start, end)
    return value


def _value_goes_on(match: _Match, group: int, start: int, end: int) -> bool:
    """Tell whether the text after a group continues its value, and the pattern ignores that."""
    if not tokens.goes_on(match.string, start, end):
        return False
    has_next_field = _FIXED_WIDTH.search(match.re.pattern) and match.end() > end + 1
    return not has_next_field and not _requires(match, group, end)


def _cuts_at_thousands(match: _Match, group: int, start: int, end: int) -> bool:
    """Tell whether a space beside a group may separate thousands, and the pattern ignores that."""
    spaces = [
        each for each in (start - 1, end) if tokens.may_separate_thousands(match.string, each)
    ]
    inner_spaces = [each for each in spaces if match.start() < each < match.end() - 1]
    return bool(spaces) and not any(_requires(match, group, each) for each in inner_spaces)


def _splits(match: _Match, group: int, token: _Match, cut: int) -> bool:
    """Tell whether the pattern means to split a token at `cut`, as ``(.+),(.+)`` does ``3,4``."""
    text = match.string
    start, end = _span(match, group)
    separator, neighbour = (cut - 1, cut - 2) if cut == start else (cut, cut + 1)
    is_one_number = tokens.may_be_one_number(token[0])
    if _FIXED_WIDTH.search(match.re.pattern):
        parts = text[token.start() : cut], text[cut : token.end()]
        are_numbers = all(re.search(r"\d", p) and parse_number(p) is not None for p in parts)
        if cut == start:
            other_part = text[max(match.start(), token.start()) : cut]
        else:
            other_part = text[cut : min(match.end(), token.end())]
        matches_both_parts = re.search(r"\d", other_part) is not None
        is_meant = matches_both_parts or not is_one_number
        if are_numbers and is_meant:
            return True
    if text[separator].isdigit() or not _requires(match, group, separator):
        return False
    is_sign = separator == token.start()
    in_list = text[separator] == "," and "." in text[start:end]
    matches_neighbour = match.start() <= neighbour < match.end()
    return any((is_sign, in_list, matches_neighbour, not is_one_number))


def _requires(match: _Match, group: int, position: int) -> bool:
    """Tell whether the pattern asks for the character at a position, or only passes over it."""
    if not match.start() <= position < match.end():
        return False
    text = match.string
    # Replace the character, and see whether the pattern still matches in the same way.
    other = "Z" if text[position].isalpha() else "\u00a7"
    again = match.re.match(text[:position] + other + text[position + 1 :], match.start())
    return again is None or again.span(group) != match.span(group)


def _check_line(match: _Match, start: int, end: int) -> None:
    """Refuse the start of an unrelated line in place of a value that is missing."""
    text = match.string
    before = text[match.start() : start]
    label = before.rstrip()
    if not label or "\n" not in before[len(label) :]:
        return
    line_start, line_end = line_span(text, start)
    words_after = text[end:line_end].split()
    is_integer = text[start:end].isdigit()
    trailing_space = match[0][len(match[0].rstrip()) :]
    if line_start > match.end() and "\n" not in trailing_space:
        # The pattern stops on an earlier line. MATLAB, for one, prints the value alone below it.
        is_like_counter = is_integer and start <= line_start
        is_value = not words_after and not is_like_counter
    else:
        names_line_end = any(mark in match.re.pattern for mark in ("\n", r"\n"))
        word_follows = bool(words_after) and words_after[0][0].isalpha()
        starts_sentence = word_follows and match.end() <= end
        has_only_unit = len(words_after) == 1 and not is_integer
        is_prose = starts_sentence and not has_only_unit
        is_value = names_line_end or not is_prose
    if not is_value:
        raise InputError(
            f"no number follows {tokens.quote(label)} on its line. If the value is on this later "
            "line, put \\n in the pattern."
        )


def _missed_value(last: _Match) -> int | None:
    """Find a later value under the last match's label, which the first group could not match.

    A group of digits passes over a final NaN, and would give the iteration before it.
    """
    text = last.string
    label = text[last.start() : max(last.start(1), 0)].strip()
    if len(label) > _LONGEST_LABEL or not any(map(str.isalpha, label)):
        return None
    # Counters and their padding differ from one iteration to the next.
    words = [re.sub(r"\d+", r"(?<!\\d)\\d++", re.escape(word)) for word in label.split()]
    later = re.compile(r"\s*+".join(words) + r"[^\S\n]*+").finditer(text, last.end())
    for found in reversed(list(later)[-_EARLIER:]):
        start = found.end()
        token = TOKEN.match(text, start)
        end = token.end() if token else _skip(_WORD, text, start)
        word = text[start:end].rstrip(",;")
        is_value = token or parse_number(word) is not None
        is_label_alone = not word and not label.endswith(("=", ":"))
        if is_label_alone or not is_value:
            continue
        rest = text[_skip(_WORD, text, start) :]
        if "\n" not in rest and text[last.end(1) : last.end()].startswith(rest):
            return start  # The file stops before the end of what the pattern asks for.
        # Put the last match's value in this place, and see whether the pattern then matches.
        replaced = text[: found.start()] + found[0].rstrip()
        replaced += text[last.start() : last.end(1)].lstrip()[len(label) :]
        if last.re.search(replaced + text[start + len(word) :], last.end()):
            return start
    return None
