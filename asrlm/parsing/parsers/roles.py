"""Semantic roles on a dependency tree: predicates, their senses and their arguments (Chen 2008)."""

import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asrlm.core.errors import InputError
from asrlm.core.storage import Arrays, pack_strings, unpack_strings
from asrlm.estimation import maxent
from asrlm.formats.corpora.treebank import EMPTY, Frames, Predicate, Sentence
from asrlm.text.corpus import text_hash

MAX_PATH = 6  # about 99% of arguments lie this near their predicate

# `first` and `last` are a word's outermost modifiers, and `marker` its preposition or the like.
_WORD = (
    *("form", "lemma", "pos", "coarse", "suffix", "label", "head.lemma", "head.pos", "voice"),
    *("first.pos", "first.label", "last.lemma", "last.pos", "last.label", "marker", "particle"),
    *("modifiers", "modifier.pos", "object", "subject", "before", "after"),
)
_PREDICATE = (*_WORD, "framed")
_SENSE = (*_WORD, "roleset", "number", "rank", "phrasal")
_ARGUMENT = (
    *(f"p.{name}" for name in _WORD),
    *(f"a.{name}" for name in _WORD),
    *("position", "path", "pos.path", "length", "roleset", "frame"),
)
PREDICATE_TEMPLATES = maxent.compile_templates(
    _PREDICATE,
    """form, lemma, pos, lemma pos, lemma coarse, suffix pos, label pos, label lemma,
    framed coarse, framed pos label, framed suffix, pos head.pos label, head.lemma label,
    voice pos, modifiers coarse, modifier.pos coarse, first.pos first.label pos,
    last.pos last.label pos, before pos, after pos, lemma marker, lemma modifiers, lemma after,
    lemma head.pos""",
)
SENSE_TEMPLATES = maxent.compile_templates(
    _SENSE,
    """roleset, number, rank coarse, phrasal, roleset coarse, roleset label, roleset particle,
    roleset object, roleset modifiers, roleset marker, roleset after, roleset before,
    roleset pos, roleset head.pos label, roleset last.label, roleset subject, roleset voice""",
)
ARGUMENT_TEMPLATES = maxent.compile_templates(
    _ARGUMENT,
    """path, path position, pos.path, path p.coarse, path p.voice p.coarse, path roleset,
    path p.lemma p.coarse, path frame p.voice, path a.marker, path a.marker frame,
    path a.marker roleset, path a.lemma, path a.pos, path a.marker a.lemma, path a.suffix,
    path p.subject p.voice, path p.modifiers, path frame p.subject p.coarse,
    path p.label a.subject, path p.head.lemma, a.lemma length, a.form a.marker length,
    a.label length position, a.pos p.pos length position, a.label a.last.lemma length,
    a.label a.first.pos a.last.pos length, a.label a.before length,
    roleset a.label position length, a.label p.voice p.subject position length,
    path a.modifiers, a.marker length position p.coarse, path p.suffix,
    frame a.label position length""",
)
_hashed = functools.lru_cache(maxsize=1 << 18)(text_hash)


class Tree:
    """A parsed sentence, with each word's atoms worked out once. Positions count from 0."""

    def __init__(self, sentence: Sentence):
        self.heads = [head - 1 for head in sentence.heads]
        self.labels = sentence.labels
        self.forms = [word.lower() for word in sentence.words]
        self.lemmas = [lemma.lower() for lemma in sentence.lemmas or sentence.words]
        self.pos = sentence.fine or ("",) * len(self.heads)
        self.coarse = sentence.coarse or self.pos
        self.children: list[list[int]] = [[] for _ in self.heads]
        for word, head in enumerate(self.heads):
            if 0 <= head < len(self.heads):
                self.children[head].append(word)
        self.atoms = [hashes(self._describe(word)) for word in range(len(self.heads))]

    def modifier(self, word: int, *labels: str) -> str:
        """Return the lemma of the first modifier with one of these labels, UD's or Penn's."""
        found = (child for child in self.children[word] if self.labels[child].lower() in labels)
        return next((self.lemmas[child] for child in found), "")

    def particle(self, word: int) -> str:
        return self.modifier(word, "compound:prt", "prt")

    def _describe(self, word: int) -> list[str]:
        def of(column: Sequence[str], position: int) -> str:
            return column[position] if 0 <= position < len(column) else ""

        head, children = self.heads[word], self.children[word]
        first, last = (children[0], children[-1]) if children else (-1, -1)
        labels = [self.labels[child] for child in children]
        passive = any("pass" in label for label in labels) or (
            self.pos[word] == "VBN" and "aux" not in labels
        )
        return [
            *(self.forms[word], self.lemmas[word], self.pos[word], self.coarse[word]),
            *(self.forms[word][-3:], self.labels[word], of(self.lemmas, head), of(self.pos, head)),
            *(str(passive), of(self.pos, first), of(self.labels, first)),
            *(of(self.lemmas, last), of(self.pos, last), of(self.labels, last)),
            *(self.modifier(word, "case", "mark"), self.particle(word)),
            " ".join(sorted(set(labels) - {"punct", "advmod", "det", "cc", "conj"})),
            " ".join(self.pos[child] for child in children[:4]),
            self.modifier(word, "obj", "dobj"),
            str(any("subj" in label or label == "SBJ" for label in labels)),
            *(of(self.forms, word - 1), of(self.forms, word + 1)),
        ]

    def paths(self, predicate: int) -> dict[int, tuple[str, str, int]]:
        """Return the path to each word near the predicate: its labels, its POS and its length."""
        paths, frontier = {predicate: ("", "", 0)}, [predicate]
        for word in frontier:
            labels, pos, length = paths[word]
            steps = [(child, f"↓{self.labels[child]}") for child in self.children[word]]
            for other, step in [*steps, (self.heads[word], f"↑{self.labels[word]}")]:
                if 0 <= other < len(self.heads) and other not in paths and length < MAX_PATH:
                    paths[other] = labels + step, pos + step[0] + self.coarse[other], length + 1
                    frontier.append(other)
        return paths

    def argument_atoms(
        self, predicate: int, roleset: str, frame: str
    ) -> tuple[list[int], np.ndarray]:
        """Return the candidate arguments of a predicate in one sense, and their atoms."""
        paths = self.paths(predicate)
        rows = [
            self.atoms[predicate]
            + self.atoms[word]
            + hashes([str(np.sign(word - predicate)), labels, pos, str(length), roleset, frame])
            for word, (labels, pos, length) in paths.items()
        ]
        return list(paths), np.array(rows, np.int64)

    def sense_atoms(self, predicate: int, rolesets: list[str]) -> np.ndarray:
        rows = []
        for rank, roleset in enumerate(rolesets):
            name, _, number = roleset.partition(".")
            particle = name.partition("_")[2]
            fits = particle == self.particle(predicate), name == self.lemmas[predicate]
            phrasal = f"{bool(particle)} {fits}"
            rows.append(
                self.atoms[predicate] + hashes([roleset, number, str(min(rank, 3)), phrasal])
            )
        return np.array(rows, np.int64)


def hashes(atoms: Sequence[str]) -> list[int]:
    return list(map(_hashed, atoms))


_SENSES_TRIED = 3
_EPOCHS = 10
_STAGES = {
    "predicates": PREDICATE_TEMPLATES,
    "senses": SENSE_TEMPLATES,
    "arguments": ARGUMENT_TEMPLATES,
}


@dataclass(frozen=True)
class RoleLabeller:
    frames: Frames
    roles: list[str]  # the first is "no role"
    weights: dict[str, np.ndarray]  # by stage

    def __post_init__(self) -> None:
        maxent.check_outcomes(len(self.roles), "roles")

    def label(self, trees: Sequence[Sentence], *, given_predicates: bool = False) -> list[Sentence]:
        """Add predicates and roles. Their log probability joins each tree's score (eq. 1)."""
        labelled = []
        for sentence in trees:
            tree, score = Tree(sentence), sentence.score
            if given_predicates:
                positions = [predicate.position for predicate in sentence.predicates or ()]
            else:
                scores = self._classify("predicates", self._predicate_atoms(tree), 2)
                positions = np.flatnonzero(scores.argmax(axis=1)).tolist()
                score += float(scores.max(axis=1).sum())
            found = [self._best_reading(tree, position) for position in positions]
            score += sum(reading_score for reading_score, _ in found)
            labelled.append(replace(sentence, predicates=tuple(p for _, p in found), score=score))
        return labelled

    def _classify(self, stage: str, atoms: np.ndarray, outcomes: int) -> np.ndarray:
        weights = self.weights[stage]
        return maxent.classify(weights, maxent.hash_rows(_STAGES[stage], atoms, weights), outcomes)

    def _predicate_atoms(self, tree: Tree) -> np.ndarray:
        framed = [hashes([str(lemma in self.frames)]) for lemma in tree.lemmas]
        return np.hstack([np.array(tree.atoms, np.int64), np.array(framed, np.int64)])

    def _rolesets(self, lemma: str) -> dict[str, str]:
        return dict(sorted(self.frames.get(lemma, {f"{lemma}.01": ""}).items()))

    def _best_reading(self, tree: Tree, position: int) -> tuple[float, Predicate]:
        """Label the arguments under each sense, and keep the likeliest whole (section 2.3)."""
        rolesets = self._rolesets(tree.lemmas[position])
        names, readings = list(rolesets), []
        priors = self._classify("senses", tree.sense_atoms(position, names), 2)[:, 1]
        priors -= np.logaddexp.reduce(priors)
        for sense in np.argsort(-priors, kind="stable")[:_SENSES_TRIED]:
            words, atoms = tree.argument_atoms(position, names[sense], rolesets[names[sense]])
            scores = self._classify("arguments", atoms, len(self.roles))
            arguments = sorted(
                (word, self.roles[role]) for word, role in zip(words, scores.argmax(axis=1)) if role
            )
            score = float(priors[sense] + scores.max(axis=1).sum())
            readings.append((score, Predicate(position, names[sense], tuple(arguments))))
        return max(readings)

    @classmethod
    def train(cls, sentences: Sequence[Sentence], frames: Frames) -> "RoleLabeller":
        marked = [(Tree(s), s.predicates) for s in sentences if s.predicates is not None]
        found = [(tree, predicate) for tree, predicates in marked for predicate in predicates]
        if not found:
            raise InputError(
                "the treebank marks no predicates.\nGive one with role columns, or drop --roles."
            )
        frames = {lemma: dict(rolesets) for lemma, rolesets in frames.items()}
        for tree, predicate in found:  # the treebank knows some senses that the frames do not
            frames.setdefault(tree.lemmas[predicate.position], {}).setdefault(predicate.roleset, "")
        roles = [
            EMPTY,
            *sorted({role for _, predicate in found for _, role in predicate.arguments}),
        ]
        labeller = cls(frames, roles, {})
        examples: dict[str, list[tuple[np.ndarray, list[int]]]] = {stage: [] for stage in _STAGES}
        for tree, predicates in marked:
            positions = {predicate.position for predicate in predicates}
            truths = [int(word in positions) for word in range(len(tree.heads))]
            examples["predicates"].append((labeller._predicate_atoms(tree), truths))
        for tree, (position, roleset, arguments) in found:
            rolesets, role_of = labeller._rolesets(tree.lemmas[position]), dict(arguments)
            truths = [int(name == roleset) for name in rolesets]
            examples["senses"].append((tree.sense_atoms(position, list(rolesets)), truths))
            words, atoms = tree.argument_atoms(position, roleset, rolesets[roleset])
            examples["arguments"].append(
                (atoms, [roles.index(role_of.get(word, EMPTY)) for word in words])
            )
        for stage, templates in _STAGES.items():
            learner = maxent.new_learner(maxent.new_weights(22), 0.15)
            features = np.concatenate(
                [
                    maxent.hash_rows(templates, atoms, learner.weights)
                    for atoms, _ in examples[stage]
                ]
            )
            answers = np.concatenate([truths for _, truths in examples[stage]])
            outcomes = len(roles) if stage == "arguments" else 2
            labeller.weights[stage] = maxent.fit_classifier(
                learner, features, answers, outcomes, _EPOCHS
            )
        return labeller

    def to_arrays(self) -> Arrays:
        weights = {stage: maxent.compact(weights) for stage, weights in self.weights.items()}
        return {
            "frames": pack_strings([json.dumps(self.frames)]),
            "roles": pack_strings(self.roles),
            **weights,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "RoleLabeller":
        frames = json.loads(unpack_strings(arrays["frames"])[0])
        return cls(
            frames,
            unpack_strings(arrays["roles"]),
            {stage: maxent.expand(arrays[stage]) for stage in _STAGES},
        )
