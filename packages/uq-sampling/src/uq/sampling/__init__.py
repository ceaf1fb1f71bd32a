"""Experimental designs in the unit cube, and weighted samples."""

from uq.sampling.designs import design
from uq.sampling.enrichment import enrich, latinise
from uq.sampling.importance import importance_sample
from uq.sampling.reduced_order import srom
from uq.sampling.refinement import refine_strata
from uq.sampling.simplices import simplex
from uq.sampling.strata import Strata, StratifiedSample
from uq.sampling.subsets import subsample
from uq.sampling.thinning import thin
from uq.sampling.weighted import WeightedSample, resample

__all__ = [
    "Strata",
    "StratifiedSample",
    "WeightedSample",
    "design",
    "enrich",
    "importance_sample",
    "latinise",
    "refine_strata",
    "resample",
    "simplex",
    "srom",
    "subsample",
    "thin",
]
