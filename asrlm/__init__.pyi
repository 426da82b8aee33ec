from .api import decode as decode
from .api import error_rate as error_rate
from .api import parse as parse
from .api import perplexity as perplexity
from .api import read_lists as read_lists
from .api import train as train
from .core.errors import InputError as InputError
from .engine.weights import load_weights as load_weights
from .engine.weights import save_weights as save_weights
from .formats.references import read_transcripts as read_transcripts
from .formats.writing import write_lists as write_lists
from .pipeline.corrector import Corrector as Corrector
from .pipeline.corrector import correct_file as correct_file
from .pipeline.rescorer import Rescorer as Rescorer
from .pretrained.llm.model import LLM as LLM
from .speech.lists import Hypothesis as Hypothesis
from .speech.lists import NBestList as NBestList
from .trained.model import Model as Model

__version__: str
