from .contrast import described_contrast as described_contrast
from .loading import read as read
