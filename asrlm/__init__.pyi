from .api import decode as decode
from .api import error_rate as error_rate
from .api import parse as parse
from .api import perplexity as perplexity
from .api import read_lists as read_lists
from .api import train as train
from .core.errors import InputError as InputError
from .correction.corrector import Corrector as Corrector
from .correction.files import correct_file as correct_file
from .formats.lists.records import Hypothesis as Hypothesis
from .formats.lists.records import NBestList as NBestList
from .formats.lists.writing import write_lists as write_lists
from .formats.transcripts.references import read_transcripts as read_transcripts
from .lm.pretrained.llm import LLM as LLM
from .rescoring.rescorer import Rescorer as Rescorer
from .rescoring.weights import load_weights as load_weights
from .rescoring.weights import save_weights as save_weights
from .scoring.model import Model as Model

__version__: str
