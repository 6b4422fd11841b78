"""From EEG and MEG sensors to one signal per brain region."""

from ._cloreta import CLORETA, apply_cloreta
from ._clusters import ComponentClusters, cluster_components
from ._coherent import CoherentSources, find_coherent_sources
from ._components import Components, fit_components
from ._electrodes import electrode_positions as electrode_positions
from ._emg import EMGCoherence, emg_coherence, rectify_emg
from ._extract import extract_regions
from ._head import Head, merge_midline
from ._kurtosis import reject_by_kurtosis
from ._maps import average_maps
from ._reduction import region_components
from ._template import template_head

__all__ = [
    "CLORETA",
    "CoherentSources",
    "ComponentClusters",
    "Components",
    "EMGCoherence",
    "Head",
    "apply_cloreta",
    "average_maps",
    "cluster_components",
    "emg_coherence",
    "extract_regions",
    "find_coherent_sources",
    "fit_components",
    "merge_midline",
    "rectify_emg",
    "region_components",
    "reject_by_kurtosis",
    "template_head",
]
