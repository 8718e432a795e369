from . import optimize as optimize
from .classify.cascade import CascadeCorrelationClassifier as CascadeCorrelationClassifier
from .classify.feed_forward import FeedForwardClassifier as FeedForwardClassifier
from .classify.wavelets import WaveletFeatures as WaveletFeatures
from .errors import InputError as InputError
from .evaluation.scores import LabelScores as LabelScores
from .evaluation.scores import Scores as Scores
from .io.images import load as load
from .optimize import minimize as minimize
from .pipeline.preparation import prepare as prepare
from .pipeline.result import Segmentation as Segmentation
from .pipeline.run import segment as segment
from .pipeline.scoring import evaluate as evaluate
from .study.analysis.centiles import centiles as centiles
from .study.analysis.change import change as change
from .study.analysis.comparison import compare as compare
from .study.analysis.export import export as export
from .study.analysis.person import person as person
from .study.analysis.statistics import stats as stats
from .study.running.batch import batch as batch
from .study.running.calibration import Calibration as Calibration
from .study.running.calibration import calibrate as calibrate
from .volume import Volume as Volume

__version__: str
