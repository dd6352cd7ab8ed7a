import html
import itertools
import re

import regex
import samples
from hypothesis import given
from hypothesis import strategies as st

from dhbpe_hf.reports.markup import coloured, visible
from dhbpe_hf.util.wording import printable


def test_a_divided_character_is_shown_whole_and_marked():
    shown = coloured([b" \xe4\xb8", b"\xad\xe6\x96\x87"])
    assert re.findall(r"<span.*?</span>", shown) == [
        '<span style="background: var(--token-0)"><i>·</i></span>',
        '<span class="divided" style="background: linear-gradient(90deg, var(--token-0) 0% 67%, '
        'var(--token-1) 67% 100%)" title="Divided among 2 tokens: e4 b8 | ad">中</span>',
        '<span style="background: var(--token-1)">文</span>',
    ]


@given(samples.texts, st.sets(st.integers(1, 60)))
def test_any_tokens_show_their_text_and_each_character_that_they_divide(text, cuts):
    data = text.encode()
    bounds = sorted({0, len(data), *(cut for cut in cuts if cut < len(data))})
    shown = coloured([data[start:stop] for start, stop in itertools.pairwise(bounds)])
    graphemes = regex.findall(r"\X", text)
    parts = [part for each in graphemes for part in ([each] if each[0].isprintable() else each)]
    expected = (p if p[0].isprintable() and p[0] != " " else printable(p) for p in parts)
    assert html.unescape(re.sub("<.*?>", "", shown)) == "".join(expected).replace(" ", "·")
    ends = list(itertools.accumulate((len(part.encode()) for part in parts), initial=0))
    divided = [any(a < cut < b for cut in bounds) for a, b in itertools.pairwise(ends)]
    assert shown.count('class="divided"') == sum(divided)


def test_a_token_shows_its_spaces_and_loose_bytes():
    assert (
        visible(b" <\n\xe4") == '<i>·</i>&lt;<i dir="ltr">\\n</i><i class="byte" dir="ltr">e4</i>'
    )
