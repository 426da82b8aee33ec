"""Settings of training, kept apart so that --help can show them without numba or torch."""

from dataclasses import dataclass

from asrlm.core.errors import check_count, check_number

# In nats a word. recipes/speed/RESULTS shows what other values cost and save.
PRUNE_ENTROPY = 1e-8


@dataclass(frozen=True)
class NeuralSettings:
    epochs: int = 2
    minutes: float = 75.0
    structure: bool = True  # read the analyzer's heads and classes beside the words
    seed: int = 0
    threads: int = 1  # apart from --nj, because the weights' last digits depend on it
    width: int = 192
    hidden: int = 320
    batch_words: int = 1500
    dropout: float = 0.1
    dense_rate: float = 0.003
    sparse_rate: float = 0.035
    initial_accumulator: float = 0.01  # AdaGrad's: it slows a row's first updates

    def __post_init__(self) -> None:
        check_count("epochs", self.epochs)
        check_count("threads", self.threads)
        check_count("seed", self.seed, 0, 2**64 - 1)
        if self.minutes != float("inf"):
            check_number("minutes", self.minutes, positive=True)
