"""Algorithm 1 of Li, Xia and Sahli (2019)."""

from dataclasses import dataclass, replace

import numpy as np

from mrseg._runtime.threads import side_by_side
from mrseg.hmrf.field import BiasField
from mrseg.hmrf.fitting import Search, fit_model
from mrseg.hmrf.histogram import histogram
from mrseg.hmrf.icm import UNLABELLED
from mrseg.hmrf.lookup import site_costs
from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.partial_volume import edge_width, weights_from_contacts, with_unmixed_mean
from mrseg.hmrf.search_space import SearchSpace
from mrseg.hmrf.settings import Classes, HmrfSettings
from mrseg.hmrf.sites import Regions, Sites, Voxels, region_sites, voxel_sites
from mrseg.hmrf.start import class_centres, first_field, first_search
from mrseg.optimize import Optimizer


@dataclass(frozen=True)
class HmrfFit:
    """The result. Arrays have a row for each of the n voxels of the mask, in C order."""

    labels: np.ndarray
    """(n,): uint8 classes, from 0."""
    corrected: np.ndarray
    """(n,): the intensities without the bias field."""
    model: ClassModel
    field: BiasField
    regions: np.ndarray | None
    """(n,): each voxel's region, if that stage ran."""


@dataclass(frozen=True)
class _Estimate:
    """The three unknowns, which each iteration improves in turn."""

    search: Search
    labels: np.ndarray
    field: BiasField


def fit_hmrf(
    image: np.ndarray,
    mask: np.ndarray,
    spacing: np.ndarray,
    classes: Classes,
    settings: HmrfSettings,
    optimizer: Optimizer | None,
    rng: np.random.Generator,
    prior: np.ndarray | None = None,
    label_costs: np.ndarray | None = None,
) -> HmrfFit:
    """Label the voxels of a mask, first by regions and then one by one.

    Parameters
    ----------
    image : float32 array (*grid)
        From 0 for no signal to about 1.
    mask : bool array (*grid)
        The n voxels to label.
    spacing : array (3,)
        A voxel's sides in mm.
    classes : Classes
        The K classes, and the pairs of them that mix.
    settings : HmrfSettings
        Those of each stage.
    optimizer : Optimizer or None
        What fits the Gaussians. With None, EM does.
    rng : numpy.random.Generator
        The only source of randomness.
    prior : array (n, K), optional
        Each class's probability at each voxel. It enters the fit and the labels of both stages.
        No site gets a class that has less than `icm.LEAST_PRIOR` there.
    label_costs : float32 array (n, K), optional
        Further costs, which enter only the labels of the voxels.

    Returns
    -------
    HmrfFit
        The labels, the class model and the bias field.
    """

    def iterate(estimate: _Estimate, sites: Sites) -> _Estimate:
        intensities = sites.corrected(estimate.field)
        counted = histogram(intensities, sites.sizes, sites.strata)
        search = fit_model(
            estimate.search, counted, classes.followers, settings.mixture, optimizer, rng
        )
        labels = _relabel(estimate.labels, sites, intensities, search.model, classes, settings)
        field = _refit_field(labels, sites, search.model, classes)
        return _Estimate(search, labels, field)

    def start() -> tuple[Voxels, _Estimate]:
        voxels = voxel_sites(image, mask, spacing, settings, prior, label_costs)
        return voxels, _initialise(voxels, classes, settings)

    def supervoxels() -> Regions | None:
        is_wanted = settings.regions.iterations > 0
        return region_sites(image, mask, spacing, settings, prior) if is_wanted else None

    started, regions = side_by_side(start, supervoxels)
    voxels, estimate = started
    if regions:
        estimate = replace(estimate, labels=_unlabelled(regions))
        for _ in range(settings.regions.iterations):
            estimate = iterate(estimate, regions)
        estimate = _hand_over(estimate, regions, voxels, classes)

    for _ in range(settings.voxels.iterations):
        before = estimate.labels
        estimate = _reweigh_mixed_pairs(iterate(estimate, voxels), voxels, classes)
        if np.count_nonzero(estimate.labels != before) < classes.settled * len(before):
            break

    return HmrfFit(
        labels=estimate.labels,
        corrected=voxels.corrected(estimate.field),
        model=with_unmixed_mean(estimate.search.model, classes.thin),
        field=estimate.field,
        regions=None if regions is None else regions.of_voxels,
    )


def _initialise(voxels: Voxels, classes: Classes, settings: HmrfSettings) -> _Estimate:
    field = first_field(voxels.bias, classes, voxels.sampled_prior)
    intensities = voxels.corrected(field)
    centres = _centres(intensities, voxels, classes)
    search = first_search(centres, classes, settings.mixture.free_weights)
    labels = _unlabelled(voxels)
    if classes.mixed:  # their weights come from labels
        labels = _relabel(labels, voxels, intensities, search.model, classes, settings)
    return _reweigh_mixed_pairs(_Estimate(search, labels, field), voxels, classes)


def _centres(intensities: np.ndarray, voxels: Voxels, classes: Classes) -> np.ndarray:
    if classes.darkest_first is None:
        intensities = intensities[voxels.sampled]
    return class_centres(intensities, classes, voxels.sampled_prior)


def _relabel(
    labels: np.ndarray,
    sites: Sites,
    intensities: np.ndarray,
    model: ClassModel,
    classes: Classes,
    settings: HmrfSettings,
) -> np.ndarray:
    """One sweep of ICM."""
    shares = model.label_weights if settings.mixture.free_weights else np.array(classes.shares)
    model = with_unmixed_mean(model, classes.thin)
    costs = site_costs(model, intensities, shares, sites.costs, sites.prior)
    return sites.neighbours.sweep(labels, costs, sites.beta)


def _refit_field(
    labels: np.ndarray, sites: Sites, model: ClassModel, classes: Classes
) -> BiasField:
    sampled = labels[sites.sampled]
    return sites.bias.fit(model.means[sampled], np.isin(sampled, classes.uniform))


def _hand_over(
    estimate: _Estimate, regions: Regions, voxels: Voxels, classes: Classes
) -> _Estimate:
    """The voxels start from their regions' labels, and search a box round the regions' fit."""
    search = estimate.search
    centres = _centres(voxels.corrected(estimate.field), voxels, classes)
    space = SearchSpace.around(centres, search.space.free_weights).narrowed_to(search.model)
    labels = estimate.labels[regions.of_voxels]
    return _Estimate(replace(search, space=space), labels, estimate.field)


def _reweigh_mixed_pairs(estimate: _Estimate, voxels: Voxels, classes: Classes) -> _Estimate:
    if not classes.mixed:
        return estimate
    contacts = voxels.neighbours.contacts(estimate.labels, voxels.sampled, classes.count)
    edge_voxels = edge_width(estimate.search.model, classes.thin)
    weights = weights_from_contacts(contacts, classes.mixed, edge_voxels)
    model = replace(estimate.search.model, weights=weights, mixed=classes.mixed)
    return replace(estimate, search=replace(estimate.search, model=model))


def _unlabelled(sites: Sites) -> np.ndarray:
    return np.full(len(sites.intensities), UNLABELLED, np.uint8)
