"""The hidden Markov random field of Li, Xia and Sahli (2019), for any classes.

It knows no anatomy. Start reading at `algorithm.py`. It is fitted to one contrast, and can then
label by further ones too: see `ClassModel.further`. Shapes name n sites, K classes, G Gaussian
components and L levels of a histogram. Intensities run from 0 (no signal) to about 1.
"""
