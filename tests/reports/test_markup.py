import html
import itertools
import re

import regex
import samples
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf.reports.markup import coloured
from dhbpe_hf.util.messages import is_visible, printable


def test_a_divided_character_is_shown_whole_and_marked():
    assert re.findall(r"<span.*?</span>", coloured(" 中文", [(0, 2), (1, 3)])) == [
        '<span class="token-0"><wbr><i>·</i></span>',
        '<span class="token-0" title="Divided among 2 tokens">中</span>',
        '<span class="token-1">文</span>',
    ]


@given(samples.texts, st.sets(st.integers(1, 60)))
def test_any_tokens_show_the_same_text_in_the_same_lines(text, cuts):
    bounds = sorted({0, len(text), *(cut for cut in cuts if cut < len(text))})
    shown = coloured(text, list(itertools.pairwise(bounds)))
    lines = [html.unescape(re.sub("<.*?>", "", line)) for line in shown.split("</div>")[:-1]]
    graphemes = [regex.findall(r"\X", line) for line in re.findall(".*\n|.+", text)]
    assert lines == [
        "".join(each if is_visible(each[0]) else printable(each) for each in own).replace(" ", "·")
        for own in graphemes
    ]


def test_an_emoji_that_python_does_not_know_is_shown():
    assert (
        "\U0001faef" in coloured("\U0001faef", [(0, 1)])
        and printable("\U0001faef\x1b") == "\U0001faef\\x1b"
    )
