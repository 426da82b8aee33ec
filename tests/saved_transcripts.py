"""The same lines of speech in every format of transcripts, with times, labels and copies."""

import json
from functools import partial
from html import escape

dumps = partial(json.dumps, ensure_ascii=False)


def json_lines(records):
    return "".join(dumps(record) + "\n" for record in records)


def halves(key, text):
    return [{key: text[:2]}, {key: text[2:]}]


def cues(texts, comma):
    return "\n".join(
        f"{n}\n00:00:{n:02}{comma}000 --> 00:00:{n:02}{comma}900\n{text}\n"
        for n, text in enumerate(texts, 1)
    )


def vtt(texts):
    return "WEBVTT\n\n" + cues((text.replace("&", "&amp;") for text in texts), ".")


def rolling(lines):
    shown = [f"{text[0]}<00:00:00.500><c>{text[1:]}</c>" for text in lines]
    pairs = zip([" ", *lines], shown, lines)
    return vtt(cue for old, new, plain in pairs for cue in (f"{old}\n{new}", f"{plain}\n "))


def highlighted(lines):
    return cues(
        (cue for t in lines for cue in (f"<u>{t[0]}</u>{t[1:]}", f"<u>{t}</u><b></b>")), ","
    )


def ass(lines):
    events = (
        f"Dialogue: 0,0:00:0{n}.00,0:00:0{n}.90,A,李明,0,0,0,,{{\\b1}}{text[0]}{{\\b0}}{text[1:]}"
        for n, text in enumerate(lines)
    )
    return "[Script Info]\nTitle: 猫\n\n[Events]\n" + "\n".join(events) + "\n"


def ttml(lines):
    cues = each(lambda n, t: f'<p begin="{n}s" end="{n}.9s"><span>{escape(t, False)}</span></p>')
    return f"<tt>\n<body><div>\n{cues(lines)}</div></body>\n</tt>\n"


def whisper(lines, **options):
    segments = [
        {"id": n, "text": f" {text}", "avg_logprob": -0.50, "words": halves("word", text)}
        for n, text in enumerate(lines)
    ]
    return json.dumps({"text": "".join(f" {t}" for t in lines), "segments": segments}, **options)


def whisperx(lines):
    segments = [
        {"text": text, "speaker": "SPEAKER_00", "chars": [{"char": c} for c in text]}
        for text in lines
    ]
    words = [word for text in lines for word in halves("word", text)]
    return dumps({"segments": segments, "word_segments": words})


def funasr(lines):
    sentences = [{"text": text, "sentence": text, "start": 10, "spk": 0} for text in lines]
    tokens = [token for text in lines for token in halves("token", text)]
    return dumps(
        [{"key": "talk", "text": "".join(lines), "sentence_info": sentences, "timestamps": tokens}]
    )


def funasr_server(lines):
    online = {"mode": "2pass-online", "wav_name": "talk", "text": "猫"}
    finals = ({"text": text, "stamp_sents": [{"text_seg": " ".join(text)}]} for text in lines)
    return json_lines(r for f in finals for r in (online, online | f | {"mode": "2pass-offline"}))


def sherpa(lines):
    results = ((n, t, t is text) for n, text in enumerate(lines) for t in (text[0] + "嗯", text))
    return json_lines(
        {"text": text, "tokens": list(text), "timestamps": [], "segment": n, "is_final": is_final}
        for n, text, is_final in results
    )


def google(lines):
    results = [[{"transcript": t, "words": halves("word", t)}, {"transcript": "猫"}] for t in lines]
    with_speakers = [{"words": [word for text in lines for word in halves("word", text)]}]
    return dumps({"results": [{"alternatives": found} for found in [*results, with_speakers]]})


def azure(lines):
    phrases = [
        {"channel": 0, "nBest": [{"lexical": text, "display": f"{text}。"}]} for text in lines
    ]
    combined = [{"channel": 0, "display": "。".join(lines)}]
    return dumps({"combinedRecognizedPhrases": combined, "recognizedPhrases": phrases})


def aws(lines):
    items = [{"alternatives": [word]} for text in lines for word in halves("content", text)]
    segments = [{"transcript": text, "speaker_label": "spk_0", "start_time": "0"} for text in lines]
    transcripts = [{"transcript": "".join(lines)}]
    return dumps(
        {"results": {"transcripts": transcripts, "items": items, "audio_segments": segments}}
    )


def deepgram(lines):
    finals = ({"transcript": text, "words": halves("punctuated_word", text)} for text in lines)
    results = ({"is_final": True, "channel": {"alternatives": [best]}} for best in finals)
    return json_lines([{"type": "SpeechStarted"}, *results])


def each(line):
    return lambda lines: "".join(line(n, text) + "\n" for n, text in enumerate(lines))


def ctm(lines):
    words = ((n, at, w) for n, text in enumerate(lines) for at, w in enumerate(text.split()))
    return "".join(f"u{n} 1 {at}.00 0.50 {word} 0.9\n" for n, at, word in words)


def csv(lines):
    quoted = (text.replace('"', '""') for text in lines)
    return "start,end,speaker,text\n" + each(lambda n, t: f'{n}000,{n}900,0,"{t}"')(quoted)


# Each with its format, and how often it has each text. A rolling caption's last line has one less.
FILES = {
    "text": ("text", {1}, each(lambda n, text: f"u{n}\t {text} \n")),
    "lines": ("lines", {1}, each(lambda n, text: f" {text}")),
    "console": (
        "labelled",
        {1},
        each(lambda n, text: f"[{n}.00s -> {n}.90s] SPEAKER_0{n}: {text}"),
    ),
    "minutes": ("labelled", {1}, each(lambda n, text: f"发言人{n} 00:0{n}\n{text}\n")),
    "lrc": ("lrc", {1}, lambda lines: "[by:猫]\n" + each(lambda n, t: f"[00:0{n}.00]{t}")(lines)),
    "srt": (
        "srt",
        {1},
        lambda lines: cues((f"{{\\an8}}<i>{t[0]}</i>\n{t[1:]}。" for t in lines), ","),
    ),
    "diarized": ("srt", {1}, lambda lines: cues((f"(speaker 0){t}[音乐]" for t in lines), ",")),
    "highlighted": ("srt", {2}, highlighted),
    "vtt": ("vtt", {1}, lambda lines: vtt(f"<v a>{text}" for text in lines)),
    "rolling": ("vtt", {2, 3}, rolling),
    "sbv": ("sbv", {1}, each(lambda n, text: f"0:00:0{n}.000,0:00:0{n}.900\n{text}\n")),
    "ttml": ("ttml", {1}, ttml),
    "ass": ("ass", {1}, ass),
    "tsv": (
        "timed-table",
        {1},
        lambda lines: "start\tend\ttext\n" + each(lambda n, t: f"{n}\t9\t{t}")(lines),
    ),
    "csv": ("timed-table", {1}, csv),
    "ctm": ("ctm", {1}, ctm),
    "icefall": (
        "icefall",
        {1},
        each(lambda n, text: f"u{n}:\tref=['猫']\nu{n}:\thyp={text.split()}"),
    ),
    "whisper": ("json", {3}, lambda lines: whisper(lines, ensure_ascii=False, indent=2) + "\n"),
    "escaped": ("json", {3}, whisper),
    "whisperx": ("json", {3}, whisperx),
    "whisper.cpp": (
        "json",
        {1},
        lambda lines: json.dumps({"transcription": [{"text": t} for t in lines]}),
    ),
    "faster-whisper": (
        "json",
        {1},
        lambda lines: json_lines({"start": 0, "text": t} for t in lines),
    ),
    "bilibili": (
        "json",
        {1},
        lambda lines: dumps({"body": [{"from": 0, "content": t} for t in lines]}),
    ),
    "funasr": ("json", {4}, funasr),
    "funasr-keys": (
        "json",
        {1},
        lambda lines: json.dumps([{"key": f"u{n}", "text": t} for n, t in enumerate(lines)]),
    ),
    "funasr-server": ("json", {2}, funasr_server),
    "sherpa": ("json", {2}, sherpa),
    "manifest": (
        "manifest",
        {1},
        lambda lines: json_lines(
            {"id": f"u{n}", "text": "猫", "pred_text": t} for n, t in enumerate(lines)
        ),
    ),
    "lhotse": (
        "manifest",
        {1},
        lambda lines: json_lines(
            {"id": f"u{n}", "supervisions": [{"text": t}]} for n, t in enumerate(lines)
        ),
    ),
    "google": ("json", {3}, google),
    "azure": ("json", {3}, azure),
    "aws": ("json", {3}, aws),
    "deepgram": ("json", {2}, deepgram),
}
