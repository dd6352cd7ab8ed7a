"""Random sequences of changes, made to our tokenizer and to a stock BPE of GPT-2's layout.

DHBPE_TEST_MINUTES=20 runs it with new seeds for that long.
"""

import copy
import os
import pickle
import tempfile
import time

import pytest
import samples
from effort import examples
from hypothesis import seed
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from stock_twin import first_added_id, gpt2_layout, on_backend, outline, stock_twin
from tokenizers import AddedToken, Tokenizer, decoders, models, processors
from tokenizers import normalizers as norm
from tokenizers import pre_tokenizers as pre
from transformers import AutoTokenizer, PreTrainedTokenizerFast

from dhbpe_hf import DHBPETokenizer, Encoder

CONTENTS = ["<m>", "<M>", "my token", "çığ", "word", "or", "m> w", "  ", "\n", "<eos>", "<x>", "th"]
ROLES = ["bos_token", "eos_token", "pad_token", "mask_token"]
TEXTS = [
    "",
    "café e\u0301 Ārijs\0 🦊 2024",
    " a <m> b<M>  <m><x> c <eos> <pad>x<bos>",
    "word, my token  or\n\nwords çığ<x>word m> word <m> w",
    "The MY TOKEN th the <X> WORD ÇIĞ \tword<eos>or ",
]
added_tokens = st.one_of(
    st.sampled_from(CONTENTS),
    st.builds(
        AddedToken,
        st.sampled_from(CONTENTS),
        **dict.fromkeys(
            ["lstrip", "rstrip", "single_word", "normalized", "special"], st.booleans()
        ),
        # A stock BPE can panic on such a token, as test_like_a_bpe.py shows, so it is no guide.
    ).filter(lambda token: not (token.lstrip and token.content.isspace())),
)

# Each stage is made from the present one. Where the stock layout needs another, that comes second.
NORMALIZERS = {
    "none": [lambda _: None],
    "nfc": [lambda _: norm.NFC()],
    "lowercase first": [lambda old: norm.Sequence([norm.Lowercase(), *[old] * (old is not None)])],
    "as in the file": [
        lambda _: norm.Sequence([norm.NFD(), norm.ByteLevel()]),
        lambda _: norm.NFD(),
    ],
}
PRE_TOKENIZERS = {
    "gpt2": [lambda _: pre.ByteLevel(add_prefix_space=False)],
    "prefix": [lambda _: pre.ByteLevel(add_prefix_space=True)],
    "digits first": [lambda old: pre.Sequence([pre.Digits(True), old])],
    "no bytes": [
        lambda _: pre.Punctuation(),
        lambda _: pre.Sequence([pre.Punctuation(), pre.ByteLevel(False, use_regex=False)]),
    ],
}
DECODERS = {"bytes": decoders.ByteLevel, "twice": lambda: decoders.Sequence([decoders.ByteLevel()])}


def processor(shape, bos, eos):
    """BOS and EOS are each a token with its id, or None."""
    if shape == "none":
        return processors.ByteLevel()
    if shape == "roberta":
        return processors.RobertaProcessing(eos, bos)
    edges = {name: token for name, token in (("B", bos), ("E", eos)) if token}
    defined = [{"id": name, "ids": [n], "tokens": [text]} for name, (text, n) in edges.items()]
    first = ["B"] * bool(bos) + ["$A:1" if shape == "typed" else "$A"] + ["E"] * bool(eos)
    template = processors.TemplateProcessing(first, [*first, "$B:1"], defined)
    return processors.Sequence([processors.ByteLevel(), template]) if shape == "llama" else template


def reloaded(backend):
    return Tokenizer.from_str(backend.to_str())


class Changes(RuleBasedStateMachine):
    folders = ()

    @initialize(data=st.data())
    def load(self, data):
        self.ours = DHBPETokenizer.from_pretrained(data.draw(st.sampled_from(self.folders)))
        self.stock = stock_twin(self.ours)
        self.longest = self.ours.training["settings"]["ties"] == "longest"
        self.adds = dict.fromkeys(ROLES[:2], self.ours.add_bos_token)
        self.shape, self.simple_splitting, self.unwatched = "template", True, 0
        self.forget()

    def forget(self):
        self.held, self.edits = None, {}

    def backends(self):
        return self.held or self.ours.backend_tokenizer, self.stock.backend_tokenizer

    def edges(self):
        names = (getattr(self.stock, role) if adds else None for role, adds in self.adds.items())
        return [name and (name, self.stock.convert_tokens_to_ids(name)) for name in names]

    def keep_special(self, contents):
        """Loading makes tokens with roles special. Ours does so at once, and keeps them so."""
        for token in self.stock.added_tokens_decoder.values():
            if token.content in contents and not token.special:
                self.stock.add_tokens([AddedToken(**token.__getstate__() | {"special": True})])

    def specials(self):
        tokens = self.stock.added_tokens_decoder.values()
        return {*self.stock.all_special_tokens, *(t.content for t in tokens if t.special)}

    def is_definite(self):
        """False if the normalizer makes two added tokens the same. Then chance picks the id."""
        normalizer = self.stock.backend_tokenizer.normalizer
        contents = [t.content for t in self.stock.added_tokens_decoder.values() if t.normalized]
        return normalizer is None or len(set(map(normalizer.normalize_str, contents))) == len(
            contents
        )

    @rule(token=added_tokens, special=st.booleans())
    def add_token(self, token, special):
        before = self.specials()
        if isinstance(token, str) and token in before:
            token = AddedToken(token, special=True)
        for each in (self.ours, self.stock):
            each.add_tokens([copy.copy(token)], special_tokens=special)
        self.keep_special(before)

    @rule(token=added_tokens)
    def add_token_on_the_backend(self, token):
        if str(token) not in self.ours.all_special_tokens:
            for backend in self.backends():
                backend.add_tokens([copy.copy(token)])

    @rule()
    def add_a_token_that_spells_a_byte(self):
        with pytest.raises(ValueError, match="another spelling"):
            self.ours.add_special_tokens({"pad_token": "<other>", "eos_token": "é"})

    @rule(roles=st.dictionaries(st.sampled_from(ROLES), added_tokens, min_size=1, max_size=2))
    def add_special_tokens(self, roles):
        for each in (self.ours, self.stock):
            each.add_special_tokens(copy.deepcopy(roles))
        self.keep_special(self.stock.all_special_tokens)
        self.follow()

    @rule(role=st.sampled_from(ROLES), number=st.sampled_from([None, 0, 33, 300, -1, -2]))
    def set_the_id_of_a_role(self, role, number):
        number = number and number % len(self.stock)
        token = None if number is None else self.stock.convert_ids_to_tokens(number)
        if number in self.stock.added_tokens_decoder:
            token = self.stock.added_tokens_decoder[number].content
        setattr(self.ours, f"{role}_id", number)
        setattr(self.stock, role, token)
        if number == 0:
            self.stock.add_tokens([AddedToken(token, single_word=True, special=True)])
        self.keep_special(self.stock.all_special_tokens)
        if number is None and self.adds.get(role):
            self.adds[role], self.shape = False, "template"
        self.follow()

    def follow(self):
        self.edits.pop("post_processor", None)

    @rule(role=st.sampled_from(ROLES[:2]), wanted=st.booleans())
    def switch_bos_or_eos(self, role, wanted):
        if wanted and not getattr(self.stock, role):
            with pytest.warns(UserWarning, match=f"no {role}"):
                setattr(self.ours, f"add_{role}", True)
            return
        setattr(self.ours, f"add_{role}", wanted)
        if wanted != self.adds[role]:
            self.adds[role], self.shape = wanted, "template"
            self.follow()

    @precondition(lambda self: self.stock.bos_token and self.stock.eos_token)
    @rule(shape=st.sampled_from(["none", "template", "llama", "roberta", "typed"]))
    def set_post_processor(self, shape):
        self.shape = shape
        self.adds = {"bos_token": shape != "none", "eos_token": shape not in ("none", "llama")}
        self.backends()[0].post_processor = stage = processor(shape, *self.edges())
        self.follow()
        if shape == "template":

            def drop_eos():
                stage.single = "B $A"
                self.adds["eos_token"] = False

            self.edits["post_processor"] = drop_eos

    def set_stage(self, slot, makers):
        for backend, make in zip(self.backends(), (makers[0], makers[-1])):
            setattr(backend, slot, make(getattr(backend, slot)))

    @rule(name=st.sampled_from(list(NORMALIZERS)))
    def set_normalizer(self, name):
        self.set_stage("normalizer", NORMALIZERS[name])

    @rule(name=st.sampled_from(list(PRE_TOKENIZERS)))
    def set_pre_tokenizer(self, name):
        self.set_stage("pre_tokenizer", PRE_TOKENIZERS[name])
        self.simple_splitting = name in ("gpt2", "prefix")

    @rule(name=st.sampled_from(list(DECODERS)))
    def set_decoder(self, name):
        self.set_stage("decoder", [lambda _: DECODERS[name]()])

    @rule()
    def set_a_normalizer_and_hold_it(self):
        held = [norm.BertNormalizer(False, False, False, False) for _ in range(2)]
        self.set_stage("normalizer", [lambda _, each=each: each for each in held])

        def toggle():
            for each in held:
                each.lowercase = not each.lowercase

        self.edits["normalizer"] = toggle

    @precondition(lambda self: self.edits)
    @rule(data=st.data())
    def edit_a_held_stage(self, data):
        self.edits[data.draw(st.sampled_from(sorted(self.edits)))]()

    @rule()
    def spell_twice_and_undo_it(self):
        backend = self.backends()[0]
        self.ours.encode("a")
        before = backend.pre_tokenizer
        backend.pre_tokenizer = pre.Sequence([before, pre.ByteLevel()])
        with pytest.raises(ValueError, match="two ByteLevel"):
            self.ours.encode("a")
        backend.pre_tokenizer = before

    @precondition(lambda self: self.simple_splitting)
    @rule(wanted=st.booleans())
    def set_prefix_space(self, wanted):
        self.ours.add_prefix_space = wanted
        self.stock.backend_tokenizer.pre_tokenizer = pre.ByteLevel(add_prefix_space=wanted)

    @rule(size=st.sampled_from([None, 9]), left=st.booleans(), split=st.booleans())
    def set_truncation_and_padding(self, size, left, split):
        backend = self.backends()[0]
        backend.enable_truncation(size) if size else backend.no_truncation()
        backend.enable_padding(length=size) if left else backend.no_padding()
        for each in (self.ours, self.stock):
            each.truncation_side = each.padding_side = "left" if left else "right"
            each.split_special_tokens = split

    @rule()
    def replace_the_model_with_a_copy(self):
        backend = self.backends()[0]
        backend.model = copy.deepcopy(backend.model)

    @precondition(lambda self: hasattr(models.Unigram, "alpha"))
    @rule()
    def sample_for_a_while(self):
        expected = [outline(self.ours, ids) for ids in self.ours(TEXTS)["input_ids"]]
        self.backends()[0].model.alpha = 0.1
        assert [outline(self.ours, ids) for ids in self.ours(TEXTS)["input_ids"]] == expected
        self.backends()[0].model.alpha = None

    @rule()
    def hold_the_backend(self):
        self.held = self.ours._tokenizer

    @rule(steps=st.integers(2, 4))
    def make_no_call_for_a_while(self, steps):
        self.unwatched = steps

    @precondition(is_definite)
    @rule(how=st.sampled_from([copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]))
    def go_on_with_a_copy(self, how):
        self.ours = how(self.ours)
        self.forget()
        self.stock._tokenizer = reloaded(self.stock.backend_tokenizer)

    @precondition(is_definite)
    @rule()
    def go_on_with_a_saved_copy(self):
        with tempfile.TemporaryDirectory() as folder:
            self.ours.save_pretrained(folder)
            self.ours = AutoTokenizer.from_pretrained(folder)
        self.forget()
        # A file may find these tokens before normalization, where that is the same.
        for number, token in self.stock.added_tokens_decoder.items():
            flagged = token.lstrip or token.rstrip or token.single_word or token.special
            if flagged and not self.ours.added_tokens_decoder[number].normalized:
                self.stock.add_tokens([AddedToken(**token.__getstate__() | {"normalized": False})])
        self.stock._tokenizer = reloaded(self.stock.backend_tokenizer)

    # A role with a learned token would be lost with that token.
    @precondition(
        lambda self: not any(255 < n < self.stock.vocab_size for n in self.stock.all_special_ids)
    )
    @precondition(is_definite)
    @rule(size=st.sampled_from([330, 350]))
    def retrain(self, size):
        old, texts = self.stock.backend_tokenizer, samples.corpus(40, seed=size)
        if "\n" in self.specials():
            with pytest.raises(ValueError, match="told apart from a byte"):
                self.ours.train_new_from_iterator(texts, size)
            return
        self.ours = self.ours.train_new_from_iterator(texts, size, show_progress=False)
        self.forget()
        new = gpt2_layout(self.ours)
        new.normalizer, new.pre_tokenizer = reloaded(old).normalizer, reloaded(old).pre_tokenizer
        for _, token in sorted(old.get_added_tokens_decoder().items()):
            if token.special:
                new.add_tokens([AddedToken(**token.__getstate__() | {"normalized": False})])
        self.stock._tokenizer = new
        assert len(self.ours) == size

    @invariant()
    def all_agree(self):
        if self.unwatched:
            self.unwatched -= 1
            return
        if not self.is_definite():
            with pytest.raises(ValueError, match="by chance"), tempfile.TemporaryDirectory() as new:
                self.ours.save_pretrained(new)
            return
        ids = self.ours(TEXTS)["input_ids"]
        self.check_against_stock(ids)
        self.check_against_the_backend(ids)
        self.check_saved(ids)

    def check_against_stock(self, ids):
        # A copy, since a stock backend goes on matching tokens by their earlier flags.
        ours, stock = self.ours, copy.deepcopy(self.stock)
        stock.backend_tokenizer.post_processor = processor(self.shape, *self.edges())
        assert ours.get_vocab() == stock.get_vocab()
        assert ours.added_tokens_decoder == stock.added_tokens_decoder
        for role in ROLES:
            assert getattr(ours, f"{role}_id") == getattr(stock, f"{role}_id")
        assert [ours.add_bos_token, ours.add_eos_token] == list(self.adds.values())
        assert ours.num_special_tokens_to_add() == sum(self.adds.values())
        size = first_added_id(stock)
        for row, expected in zip(ids, stock(TEXTS)["input_ids"]):
            assert outline(ours, row) == outline(stock, expected)
            # The stock decoder takes the letters of an added token for bytes.
            tokens = stock.convert_ids_to_tokens(row)
            if all(n < size or t.isascii() for n, t in zip(row, tokens)):
                assert ours.decode(row) == stock.decode(row)
            assert ours.convert_tokens_to_string(tokens) == ours.decode(row)
            kept = [n for n in row if not getattr(stock.added_tokens_decoder.get(n), "special", 0)]
            assert ours.decode(row, skip_special_tokens=True) == ours.decode(kept)

    def check_against_the_backend(self, ids):
        flat, offsets = self.ours.encode_flat(TEXTS, add_special_tokens=True)
        assert [flat[a:b].tolist() for a, b in zip(offsets, offsets[1:])] == ids  # noqa: RUF007
        options = {"truncation": True, "max_length": 11, "padding": bool(self.ours.pad_token)}
        options |= {"return_special_tokens_mask": True, "return_token_type_ids": True}
        for each in ({}, options):
            fast = self.ours(TEXTS, **each)
            slow = on_backend(self.ours, TEXTS, return_offsets_mapping=True, **each)
            assert self.ours(TEXTS, return_offsets_mapping=True, **each) == slow
            assert fast.word_ids(1) == slow.word_ids(1)
            offsets = slow.pop("offset_mapping")
            assert fast == slow
        late = pickle.loads(pickle.dumps(fast)).encodings
        assert [(e.ids, e.offsets) for e in late] == list(zip(fast["input_ids"], offsets))

    def check_saved(self, ids):
        with tempfile.TemporaryDirectory() as folder:
            self.ours.save_pretrained(folder)
            loaded = AutoTokenizer.from_pretrained(folder)
            assert type(loaded) is DHBPETokenizer and loaded(TEXTS)["input_ids"] == ids
            assert loaded.special_tokens_map == self.ours.special_tokens_map
            assert loaded.batch_decode(ids) == self.ours.batch_decode(ids)
            self.check_encoder(folder, ids)
            if not self.longest:
                stock = PreTrainedTokenizerFast.from_pretrained(folder)
                assert stock(TEXTS)["input_ids"] == ids and len(stock) == len(self.ours)

    def check_encoder(self, folder, ids):
        try:
            encoder = Encoder.load(folder)
        except ValueError as error:
            assert "needs the `tokenizers` backend" in str(error)
            return
        flat, offsets = encoder.encode_flat(TEXTS, add_special_tokens=True)
        assert [flat[a:b].tolist() for a, b in zip(offsets, offsets[1:])] == ids  # noqa: RUF007
        assert list(map(encoder.decode, ids)) == self.ours.batch_decode(ids)


@pytest.mark.filterwarnings("ignore:.*have roles but are no added tokens")
def test_no_sequence_of_changes_gives_a_wrong_id(saved):
    Changes.folders = [
        saved(),
        saved(ties="longest"),
        saved(chunking="phrases"),
        saved(chunking="o200k", add_bos_token=True, add_eos_token=True),
    ]
    size = examples(25, stateful_step_count=20)
    if not (minutes := float(os.environ.get("DHBPE_TEST_MINUTES", 0))):
        return run_state_machine_as_test(Changes, settings=size)
    end, rounds = time.monotonic() + 60 * minutes, 0
    while time.monotonic() < end:
        number, rounds = time.time_ns(), rounds + 1
        print(f"round {rounds}, seed {number}")
        run_state_machine_as_test(seed(number)(lambda: Changes()), settings=size)
