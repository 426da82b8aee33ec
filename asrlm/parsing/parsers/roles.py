"""Semantic roles on a dependency tree: find predicates, choose their senses, label arguments."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asrlm.core.errors import InputError
from asrlm.core.storage import Arrays, pack_strings, unpack_strings
from asrlm.estimation.maxent.features import check_outcomes, classify, hash_rows, new_weights
from asrlm.estimation.maxent.learner import compact, expand, fit_classifier, new_learner
from asrlm.formats.corpora.propbank import Frames
from asrlm.formats.corpora.treebank import EMPTY, Predicate, Sentence
from asrlm.parsing.parsers.role_features import (
    ARGUMENT_TEMPLATES,
    PREDICATE_TEMPLATES,
    SENSE_TEMPLATES,
    Tree,
    hashes,
)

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
        check_outcomes(len(self.roles), "roles")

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
        return classify(weights, hash_rows(_STAGES[stage], atoms, weights), outcomes)

    def _predicate_atoms(self, tree: Tree) -> np.ndarray:
        framed = [hashes([str(lemma in self.frames)]) for lemma in tree.lemmas]
        return np.hstack([np.array(tree.atoms, np.int64), np.array(framed, np.int64)])

    def _rolesets(self, lemma: str) -> dict[str, str]:
        return dict(sorted(self.frames.get(lemma, {f"{lemma}.01": ""}).items()))

    def _best_reading(self, tree: Tree, position: int) -> tuple[float, Predicate]:
        """Section 2.3: label the arguments under each sense, and keep the likeliest whole."""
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
            learner = new_learner(new_weights(22), 0.15)
            features = np.concatenate(
                [hash_rows(templates, atoms, learner.weights) for atoms, _ in examples[stage]]
            )
            answers = np.concatenate([truths for _, truths in examples[stage]])
            outcomes = len(roles) if stage == "arguments" else 2
            labeller.weights[stage] = fit_classifier(learner, features, answers, outcomes, _EPOCHS)
        return labeller

    def to_arrays(self) -> Arrays:
        weights = {stage: compact(weights) for stage, weights in self.weights.items()}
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
            {stage: expand(arrays[stage]) for stage in _STAGES},
        )
