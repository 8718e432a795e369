"""The hidden Markov random field of Li, Xia and Sahli (2019), for any classes and contrasts.

It knows no anatomy. Start reading at `algorithm.py`. Shapes name n sites, K classes, C contrasts,
G Gaussian components and L levels of a histogram. Intensities run from 0 (no signal) to about 1.
"""
