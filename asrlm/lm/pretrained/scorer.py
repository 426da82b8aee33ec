"""An open model that scores the tokens of sentences."""

from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from asrlm.core.cache import read_entry, write_entry
from asrlm.core.errors import StrPath, located, quoted
from asrlm.core.lazy import lazy
from asrlm.lm.pretrained.causal import Outputs, takes_trees, token_logs
from asrlm.lm.pretrained.loading import Network
from asrlm.lm.pretrained.masked import hidden_token_logs
from asrlm.lm.pretrained.phrasing import ALPHABETS, Question
from asrlm.text.scripts import compiled


class Scorer:
    def __init__(self, network: Network, name: StrPath, fingerprint: str):
        self.network, self._name, self._by_alphabet = network, name, dict[str, Outputs]()
        self._key = f"{fingerprint} {version('transformers')} {network.model.dtype}"

    def token_logs(self, questions: Sequence[Question]) -> list[np.ndarray]:
        """Natural logs, for the tokens of each sentence."""
        sequences, scored = self._encoded(questions)
        model, tokenizer, is_masked = self.network
        if is_masked:
            return hidden_token_logs(model, tokenizer.mask_token_id, sequences, scored)
        by_alphabet = defaultdict(list)
        for at, (question, tokens) in enumerate(zip(questions, sequences)):
            fits = self._outputs(question.alphabet).cover(tokens[scored[at].start :])
            by_alphabet[question.alphabet if fits else ""].append(at)
        found = [np.empty(0)] * len(questions)
        for alphabet, numbers in by_alphabet.items():
            some, outputs = [sequences[at] for at in numbers], self._outputs(alphabet)
            for at, logs in zip(numbers, token_logs(model, some, outputs, packed=self.is_packed)):
                found[at] = logs[scored[at].start - 1 :]
        return found

    def _encoded(self, questions: Sequence[Question]) -> tuple[list[list[int]], list[range]]:
        """Each with its lead and its marks, and the places of the sentence's own tokens."""
        opening, closing = self._marks
        leads = list({question.lead for question in questions})
        before = dict(zip(leads, self._tokens(leads)))
        sequences, scored = [], []
        for question, sentence in zip(questions, self._tokens([q.sentence for q in questions])):
            start = len(opening) + len(before[question.lead])
            sequences.append([*opening, *before[question.lead], *sentence, *closing])
            scored.append(range(start, start + len(sentence)))
            if (length := len(sequences[-1])) > self.network.longest:
                problem = (
                    f"this model takes {self.network.longest:,} tokens, and "
                    f"{quoted(question.lead + question.sentence)} has {length:,}."
                )
                remedy = "Cut the text into shorter utterances, or shorten --prompt."
                raise located(self._name, None, problem, remedy)
        return sequences, scored

    def _tokens(self, texts: list[str]) -> list[list[int]]:
        """A user's text stays text, even where it spells one of the model's marks."""
        encoded = self.network.tokenizer(texts, add_special_tokens=False, split_special_tokens=True)
        return list(encoded["input_ids"])

    @lazy
    def _marks(self) -> tuple[list[int], list[int]]:
        """The tokens before a text, and after it."""
        _, tokenizer, is_masked = self.network
        # A model with no mark for a text's start has learnt texts that follow another's end.
        starts = tokenizer.bos_token_id, tokenizer.cls_token_id, tokenizer.eos_token_id
        opening = [token for token in starts if token is not None][:1]
        if not opening or (is_masked and tokenizer.mask_token_id is None):
            problem = f"its tokenizer has no mark for {'a mask' if opening else 'a start'}."
            raise located(self._name, None, problem, "Give another model.")
        has_separator = is_masked and tokenizer.sep_token_id is not None
        return opening, [tokenizer.sep_token_id] if has_separator else []

    @lazy
    def is_packed(self) -> bool:
        if (known := read_entry("takes-trees", self._key)) is None:
            (tokens,) = self._tokens(["The cat sat on a mat, and 小猫在花园里睡觉。"])
            known = bytes([len(set(tokens)) > 2 and takes_trees(self.network.model, tokens)])
            write_entry("takes-trees", self._key, known)
        return bool(known[0])

    def _outputs(self, alphabet: str) -> Outputs:
        if alphabet not in self._by_alphabet:
            tokens = self.tokens_of(alphabet) if alphabet else None
            self._by_alphabet[alphabet] = Outputs(self.network.model, tokens)
        return self._by_alphabet[alphabet]

    def tokens_of(self, alphabet: str) -> list[int]:
        (model, tokenizer, _), pattern = self.network, ALPHABETS[alphabet].token
        if (known := read_entry("alphabets", key := f"{self._key} {pattern}")) is None:
            count = min(len(tokenizer), model.config.get_text_config().vocab_size)
            texts = tokenizer.batch_decode([[token] for token in range(count)])
            fits = compiled(pattern).fullmatch
            known = bytes(bool(fits(text)) or text == tokenizer.unk_token for text in texts)
            write_entry("alphabets", key, known)
        return [token for token, is_own in enumerate(known) if is_own]
