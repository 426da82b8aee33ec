from dataclasses import replace

import pytest
import toy

from asrlm import InputError, read_transcripts
from asrlm.formats.propbank import read_frames
from asrlm.formats.treebank import format_sentence, read_treebank

ROW = "{}\t{}\t_\tn\tn\t_\t{}\tdep\t_\t_\n"


@pytest.mark.parametrize("layout", ["conllu", "conll2008", "conll2009"])
def test_round_trip_with_roles(write, layout):
    sentences = toy.treebank(10)
    path = write("f", "".join(format_sentence(sentence, layout) for sentence in sentences))
    assert list(read_treebank(path)) == sentences


def test_comments_multiwords_and_senses_survive(write):
    text = "# id = 1\n1-2\tab" + "\t_" * 8 + "\n" + ROW.format(1, "a", 2) + ROW.format(2, "b", 0)
    text = text[:-2] + "X=1|Sense=Aa01\n\n"
    [sentence] = read_treebank(write("f", text))
    assert sentence.senses == ("_", "Aa01")
    assert format_sentence(sentence) == text


def test_trailing_white_space_and_spaces_for_tabs(write):
    clean = (toy.SAMPLES / "treebank.conllu").read_text("utf-8")
    expected = list(read_treebank(write("clean", clean)))
    for messy in (
        clean.replace("\n", " \n"),
        clean.replace("\t", "  "),
        clean.replace("\t_\t_\n", "\t\n"),
    ):
        assert [replace(s, predicates=None) for s in read_treebank(write("f", messy))] == expected


@pytest.mark.parametrize("second", [ROW.format(3, "b", 1), ROW.format(2, "b", "x"), "2\tb\n"])
def test_a_broken_row_is_named(write, second):
    with pytest.raises(InputError, match="f:2: "):
        list(read_treebank(write("f", ROW.format(1, "a", 0) + second)))


def test_frames(write, tmp_path):
    roles = '<roles><role n="1"/><role n="0"/></roles>'
    write(
        "nap.xml",
        f'<frameset><roleset id="doze.02"><alias>doze_off</alias>{roles}</roleset></frameset>',
    )
    assert read_frames(tmp_path) == {"doze": {"doze.02": "01"}}


def test_transcripts_as_kaldi_text_or_trn(write):
    expected = {"u1": "a b", "u2": ""}
    assert read_transcripts(write("text", "u1\u3000a\tb\nu2\n")) == expected
    assert read_transcripts(write("trn", "a b (u1)\n(u2)\n")) == expected
    with pytest.raises(InputError, match=r"twice:2: .*'u1'"):
        read_transcripts(write("twice", "u1 a\nu1 b\n"))
